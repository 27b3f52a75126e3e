"""Suggestions for a page of statement lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from django.db.models import QuerySet

from ... import days
from ...models import Account, JournalLine
from ...store.database import chunks
from ..matcher import suggestions
from ..matcher.certain import WINDOW
from ..matcher.items import Item
from ..matcher.suggestions import Guess
from ..models import StatementLine
from . import items, payouts, posting
from .context import Context
from .corrections import among
from .positions import Lines, lines_of

_FURTHEST = 60
_RETURNED_WITHIN = 14
_MOST_CANDIDATES = 1_000


@dataclass(frozen=True)
class Suggestion:
    """Journal lines and other `statement_lines` to match the line with, or an `account` to post it to.

    With the reason `gross`, a fee is left to post. With `payout`, the books have the fee, and `post_fees` matches it.
    """

    reason: str
    journal_lines: list[JournalLine]
    account: Account | None = None
    days_apart: int = 0
    statement_lines: list[StatementLine] = field(default_factory=list)

    @property
    def is_strong(self) -> bool:
        """Whether more than the amount speaks for it, so that it can be accepted among others."""
        return self.days_apart <= _STRONG_WITHIN.get(self.reason, -1)


_STRONG_WITHIN = {"reference": _FURTHEST, "batch": _FURTHEST, "description": 3 * WINDOW, "similar": WINDOW}


def suggest(context: Context, page: Sequence[StatementLine], wider: bool) -> dict[int, list[Suggestion]]:
    """The best first, by the id of each line."""
    if not page:
        return {}
    lines = lines_of(context)
    bank = [
        Item(row.id, row.date.toordinal(), row.amount, row.description, row.reference, row.batch, row.bank_id)
        for row in page
    ]
    outstanding = lines.outstanding()
    netting = lines.netted(outstanding)
    open = outstanding.exclude(among("id", netting.spent))
    booked = _with_fees_booked(lines, open, page)
    fees = {row.id: row.fee for row in page if row.id not in booked}
    found = _guessed(context, bank, _candidates(context, open, page), fees, netting.joined)
    rules, returned = posting.rules(context), _returns(lines, bank, page) if wider else {}
    for line in page:
        # These rank above suggestions whose amounts merely add up.
        better = [Suggestion("payout", [])] * (wider and line.id in booked) + returned.get(line.id, [])
        if rule := posting.rule_for(line, rules):
            better.append(Suggestion("rule", [], rule.account))
        place = sum(each.reason not in ("sum", "other_reference") for each in found[line.id])
        found[line.id][place:place] = better
    return found


def _guessed(
    context: Context, bank: list[Item], books: list[Item], fees: dict[int, int], joined: list[tuple[int, ...]]
) -> dict[int, list[Suggestion]]:
    # A correction to another amount is one entry, for the difference, and is described as its replacement is.
    groups = {ids[-1]: ids for ids in joined}
    parts = context.journal().filter(among("id", [id for ids in joined for id in ids]))
    halves = {item.id: item for item in items.of_journal(parts)}
    books += [
        halves[last]._replace(amount=sum(halves[id].amount for id in ids)) for last, ids in groups.items()
    ]
    guessed = suggestions.ranked(bank, books, fees, WINDOW)

    def ids_of(guess: Guess) -> list[int]:
        return [id for last in guess.journal_lines for id in groups.get(last, [last])]

    entries: dict[int, JournalLine] = {}
    for ids in chunks([id for guesses in guessed.values() for guess in guesses for id in ids_of(guess)]):
        entries |= context.journal().select_related("transfer__reverses").in_bulk(ids)
    return {
        line: [
            Suggestion(each.reason, [entries[id] for id in ids_of(each)], days_apart=each.days)
            for each in guesses
        ]
        for line, guesses in guessed.items()
    }


def _with_fees_booked(lines: Lines, open: QuerySet[JournalLine], page: Sequence[StatementLine]) -> set[int]:
    """The lines of the payouts that have fees in the books. To post one's fee by itself could post it twice."""
    batches = {line.batch for line in page if line.fee}
    booked = {batch for batch in batches if payouts.settled(lines, open, batch).booked}
    return {line.id for line in page if line.fee and line.batch in booked}


def _returns(lines: Lines, bank: list[Item], page: Sequence[StatementLine]) -> dict[int, list[Suggestion]]:
    reach = timedelta(_RETURNED_WITHIN)
    span = min(line.date for line in page) - reach, max(line.date for line in page) + reach
    near = lines.unmatched().filter(date__range=span, amount__in={-line.amount for line in page})
    rows = {row.id: row for row in near.order_by("date", "id")[:_MOST_CANDIDATES]}
    others = [Item(row.id, row.date.toordinal(), row.amount) for row in rows.values()]
    opposite = suggestions.opposites(bank, others, _RETURNED_WITHIN)
    return {
        line.id: [Suggestion("return", [], None, abs(other.day - line.day), [rows[other.id]])]
        for line in bank
        if (other := opposite.get(line.id))
    }


def _candidates(
    context: Context, outstanding: QuerySet[JournalLine], page: Sequence[StatementLine]
) -> list[Item]:
    first, last = min(line.date for line in page), max(line.date for line in page)

    def within(reach: int) -> QuerySet[JournalLine]:
        span = days.instants(first - timedelta(reach), last + timedelta(reach))
        return outstanding.filter(effective_at__range=span).order_by("effective_at", "id")

    amounts = {-line.amount - fee for line in page for fee in (0, line.fee)}
    # Each is cut short on a busy account, so the likeliest have a query of their own.
    queries = (
        within(WINDOW).filter(amount__in=amounts),
        within(_FURTHEST).filter(amount__in=amounts),
        within(WINDOW),
    )
    chosen = {id for query in queries for id in query.values_list("id", flat=True)[:_MOST_CANDIDATES]}
    return [
        item
        for ids in chunks(list(chosen))
        for item in items.of_journal(context.journal().filter(id__in=ids))
    ]
