"""Things that need a person, as the overview and the checklist of a period list them."""

from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from ..audit import Verification
from ..models import Hold
from . import holds
from .widgets import figures
from .widgets.screens import Screen

MOST_COUNTED = 999


class Task(NamedTuple):
    words: str
    advice: str
    url: str = ""
    tone: str = "warn"


def how_many(rows: QuerySet[Any]) -> int:
    return rows[: MOST_COUNTED + 1].count()


def capped(count: int) -> str:
    return f"{MOST_COUNTED}+" if count > MOST_COUNTED else str(count)


def counted(words: str, count: int) -> str:
    return words % {"count": capped(count)}


def overdue_holds(screen: Screen) -> Task:
    url = screen.links.url("hold_changelist", status="overdue")
    if count := how_many(screen.rows(Hold).filter(holds.overdue())):
        words = ngettext("%(count)s overdue hold", "%(count)s overdue holds", count)
        return Task(counted(words, count), _("The funds are still reserved."), url)
    return Task(_("No hold is overdue"), "", url, "good")


def audit_extent(result: Verification) -> str:
    """When the audit ran and, unless it read everything, how long ago the rest was read."""
    when = figures.written_time(result.at)
    if not (result.incremental and result.all_checked_since):
        return when
    since = figures.written_time(result.all_checked_since)
    return _("%(when)s, incremental. All history checked since %(since)s") % {"when": when, "since": since}
