"""Suggestions for a page of statement lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from django.db.models import QuerySet

from ... import days
from ...models import Account, JournalLine
from ...store.database import chunks
from ..matcher import suggestions
from ..matcher.certain import WINDOW
from ..matcher.items import Item
from ..models import StatementLine
from . import items, posting
from .context import Context
from .positions import lines_of

_FURTHEST = 60
_MOST_CANDIDATES = 1_000


@dataclass(frozen=True)
class Suggestion:
    """Journal lines to match, or an `account` to post to. With the reason `gross`, a fee is left to post."""

    reason: str
    journal_lines: list[JournalLine]
    account: Account | None = None
    days_apart: int = 0


def suggest(context: Context, page: Sequence[StatementLine]) -> dict[int, list[Suggestion]]:
    """The best first, by the id of each line."""
    if not page:
        return {}
    bank = [
        Item(row.id, row.date.toordinal(), row.amount, row.description, row.reference, row.batch, row.bank_id)
        for row in page
    ]
    guessed = suggestions.ranked(bank, _candidates(context, page), {row.id: row.fee for row in page}, WINDOW)
    entries: dict[int, JournalLine] = {}
    for ids in chunks(
        [id for guesses in guessed.values() for guess in guesses for id in guess.journal_lines]
    ):
        entries |= context.journal().select_related("transfer__reverses").in_bulk(ids)
    found, rules = {}, posting.rules(context)
    for line in page:
        found[line.id] = [
            Suggestion(guess.reason, [entries[id] for id in guess.journal_lines], days_apart=guess.days)
            for guess in guessed[line.id]
        ]
        if rule := posting.rule_for(line, rules):
            # A rule knows better than amounts that merely add up.
            place = sum(each.reason != "sum" for each in found[line.id])
            found[line.id].insert(place, Suggestion("rule", [], rule.account))
    return found


def _candidates(context: Context, page: Sequence[StatementLine]) -> list[Item]:
    lines = lines_of(context)
    outstanding = lines.outstanding()
    outstanding = outstanding.exclude(lines.cancelled(outstanding))
    first, last = min(line.date for line in page), max(line.date for line in page)

    def within(reach: int) -> QuerySet[JournalLine]:
        span = days.first_instant(first - timedelta(reach)), days.last_instant(last + timedelta(reach))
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
