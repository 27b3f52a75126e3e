"""What the last approval did, beyond what every form tells."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

from django.utils.html import format_html
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from ...admin.widgets import fields, figures, outcomes
from ...admin.widgets.screens import Screen
from ...core.effects import Changed, Effect, Posted
from ...core.envelope import Line
from ...core.names import fold
from ...models import Hold, PendingSaga

_MOST_CHANGES = 3


def sentences(screen: Screen, effects: Sequence[Effect]) -> Iterator[str]:
    count = sum(isinstance(one, Posted) and bool(one.envelope.lines) for one in effects)
    if count > outcomes.MOST_TRANSFERS:
        yield _("Posted %(count)s transfers, with debits of %(amounts)s.") % {
            "count": figures.figure(count),
            "amounts": _debits(screen, outcomes.lines_of(effects)),
        }
    changes = [one for one in effects if isinstance(one, Changed)]
    told = [words for change in changes for words in _change(screen, change)]
    yield from told[:_MOST_CHANGES]
    if (more := len(told) - _MOST_CHANGES) > 0:
        yield ngettext("There was %s more change.", "There were %s more changes.", more) % more


def _change(screen: Screen, change: Changed) -> Iterator[str]:
    def linked(words: str, route: str, id: object) -> str:
        return format_html('<a href="{}">{}</a>', screen.links.url(route, id), words)

    match change:
        case Changed("account.created", _facts, [account]):
            yield linked(_("%s was opened.") % account.code, "account_change", account.id)
        case Changed("account.updated", _facts, [_old, account]):
            yield linked(_("%s was changed.") % account.code, "account_change", account.id)
        case Changed("account.unfrozen", _facts, [_old, account]):
            yield linked(_("%s was unfrozen.") % account.code, "account_change", account.id)
        case Changed("hold.created", facts):
            hold = screen.rows(Hold).select_related("asset").get(id=facts["hold"])
            said = {"amount": figures.coded(hold.amount, hold.asset), "account": facts["account"]}
            yield linked(_("Put on hold in %(account)s: %(amount)s.") % said, "hold_change", hold.id)
        case Changed("reservation.created", facts):
            lines = screen.rows(PendingSaga).get(id=facts["reservation"]).request["lines"]
            yield _("Reserved %s.") % _debits(screen, [Line(*line) for line in lines])
        case Changed("period.reopened", facts) if facts.get("through"):
            day = figures.written_day(date.fromisoformat(facts["through"]))
            yield _("The books are now closed through %s.") % day
        case Changed("period.reopened"):
            yield _("Every period is now open.")
        case Changed(kind, {"digest": _digest}) if kind.startswith("rate."):
            yield _("The exchange rates were changed.")
        case Changed("erasure.started", facts):
            yield linked(_("The erasure was started."), "erasure_change", facts["erasure"])
        case Changed("closing.marked", facts):
            yield linked(_("Marked as a closing entry."), "transfer_change", facts["transfer"])
        case Changed("closing.unmarked", facts):
            yield linked(_("No longer marked as a closing entry."), "transfer_change", facts["transfer"])


def _debits(screen: Screen, lines: Sequence[Line]) -> str:
    totals: Counter[str] = Counter()
    for line in lines:
        totals[fold(line.asset)] += max(-line.amount, 0)
    assets = (asset for asset in fields.assets_of(screen.ledger) if totals[asset.folded])
    return ", ".join(figures.coded(totals[asset.folded], asset) for asset in assets)
