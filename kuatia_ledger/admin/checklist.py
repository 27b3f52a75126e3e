"""What to look at before a period is closed. It warns, and blocks nothing."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Exists, OuterRef
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from .. import audit, days
from ..models import Account, JournalLine, Saga
from . import extensions
from .sagas import saga_pages
from .tasks import Task, audit_extent, counted, how_many, overdue_holds
from .widgets.screens import Screen


def checklist(screen: Screen, through: date) -> Iterator[Task]:
    yield from (_untyped(screen, through), overdue_holds(screen), _sagas(screen), _audit(screen, through))
    for app in extensions.installed():
        yield from app.checklist(screen, through)


def _untyped(screen: Screen, through: date) -> Task:
    lines = screen.rows(JournalLine).filter(
        account=OuterRef("id"), effective_at__lte=days.last_instant(through)
    )
    url = screen.links.url("account_changelist", type="none")
    if count := how_many(screen.rows(Account).filter(Exists(lines), type=None)):
        words = ngettext(
            "%(count)s account without a type has lines",
            "%(count)s accounts without a type have lines",
            count,
        )
        advice = _(
            "They are left out of net income. Give each a type first: "
            "once the period is closed, that takes reopening it."
        )
        return Task(counted(words, count), advice, url)
    return Task(_("Every account with lines has a type"), "", url, "good")


def _sagas(screen: Screen) -> Task:
    url = screen.links.url("saga_changelist", status="unfinished")
    if count := how_many(screen.rows(Saga).filter(saga_pages.unfinished())):
        words = ngettext("%(count)s unfinished saga", "%(count)s unfinished sagas", count)
        return Task(counted(words, count), _("Steps that have posted may yet be undone."), url)
    return Task(_("Every saga has finished"), "", url, "good")


def _audit(screen: Screen, through: date) -> Task:
    last, url = audit.last_result(screen.ledger.using), screen.links.overview()
    if last is None:
        return Task(_("No audit has been run"), _("Have kuatia_verify run."), url)
    when = audit_extent(last)
    if not last.ok:
        return Task(_("The last audit found faults"), f"{when}: {last.problems[0]}", url, "bad")
    if days.day_of(last.at) <= through:
        return Task(_("The last audit ran before the period ended"), when, url)
    return Task(_("The last audit was clean"), when, url, "good")
