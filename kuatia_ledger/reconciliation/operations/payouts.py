"""All the charges of a processor's payout in one match, and their fees in one entry."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

from django.db.models import Count, Min, Q, QuerySet

from ... import days
from ...core import limits
from ...models import AmountSum, JournalLine
from ...store.database import chunks
from ..matcher.certain import WINDOW
from ..matcher.items import Item, Pairing, pairing
from ..matcher.payouts import Settlement, settlement
from ..models import StatementLine
from . import items
from .positions import Lines


@dataclass(frozen=True)
class Fees:
    """What `post_fees` would do: match these lines, and post the fees that are `due`. The books have those `booked`."""

    batch: str
    statement_lines: list[StatementLine]
    journal_lines: list[JournalLine]
    booked: int
    due: int
    left_out: list[StatementLine]
    """Lines with a fee, whose sales were not found in the books."""


class Payout(NamedTuple):
    """The unmatched lines with a fee that have one `batch`, which may be empty."""

    batch: str
    lines: int
    fees: int


def payouts(lines: Lines, batches: Iterable[str] | None = None) -> list[Payout]:
    """Oldest first."""
    charges = lines.unmatched().exclude(fee=0)
    chosen = charges if batches is None else charges.filter(batch__in=set(batches))
    summed = chosen.values("batch").annotate(count=Count("id"), fees=AmountSum("fee"), first=Min("date"))
    return [Payout(*row) for row in summed.order_by("first", "batch").values_list("batch", "count", "fees")]


def settled(lines: Lines, open: QuerySet[JournalLine], batch: str, window: int = WINDOW) -> Settlement:
    rows = lines.unmatched().filter(batch=batch).exclude(Q(batch="", fee=0)).order_by("date", "id")
    fees = dict(rows.values_list("id", "fee")[: limits.LINES])
    bank = [item for ids in chunks(list(fees)) for item in items.of_statement(rows.filter(id__in=ids))]
    if not any(fees.values()):
        return Settlement([], [], [])
    books = {item.id: item for near in _near(open, bank, window) for item in items.of_journal(near)}
    found = settlement(bank, fees, [books[id] for id in sorted(books)], window)
    # An entry for the whole payout's fees can be matched only with the whole payout.
    excess = abs(sum(entry.amount for entry in found.booked)) > sum(
        abs(fees[line.id]) for line in found.lines
    )
    return Settlement([], [], found.booked) if excess else found


def _near(open: QuerySet[JournalLine], bank: list[Item], window: int) -> Iterator[QuerySet[JournalLine]]:
    first, last = (date.fromordinal(edge(line.day for line in bank)) for edge in (min, max))
    # Fees are often booked with the payout, which comes some days after its last charge.
    span = days.instants(first - timedelta(window), last + timedelta(2 * window))
    yield open.filter(effective_at__range=span)
    for names in chunks(sorted({name for line in bank for name in (line.reference, line.batch)} - {""})):
        yield open.filter(transfer__reference__in=names)


def due(found: Settlement) -> int:
    return sum(entry.amount for entry in (*found.sales, *found.booked)) - sum(
        line.amount for line in found.lines
    )


def booked_in_full(lines: Lines, window: int) -> Iterator[Pairing]:
    """The payouts of which the books have every sale, and one entry for all the fees."""
    used: set[int] = set()
    named = [payout for payout in payouts(lines) if payout.batch]
    open = lines.unclaimed() if named else lines.context.journal()
    for payout in named:
        if open.filter(amount=payout.fees).exists():
            found = settled(lines, open, payout.batch, window)
            books = [*found.sales, *found.booked]
            whole = (
                [entry.amount for entry in found.booked] == [-payout.fees] and found.lines and not due(found)
            )
            if whole and used.isdisjoint(entry.id for entry in books):
                used.update(entry.id for entry in books)
                yield pairing("fees", found.lines, books)


def fees_of(lines: Lines, batch: str) -> Fees:
    found = settled(lines, lines.unclaimed(), batch)
    ours = (
        lines.unmatched().filter(batch=batch).order_by("date", "id").prefetch_related("bank_account__asset")
    )
    theirs = lines.context.journal().select_related("transfer__reverses")
    ids = {line.id for line in found.lines}
    return Fees(
        batch,
        _rows(ours, found.lines),
        _rows(theirs.order_by("effective_at", "id"), [*found.sales, *found.booked]),
        -sum(entry.amount for entry in found.booked),
        due(found) if found.lines else 0,
        [line for line in ours.exclude(fee=0)[: limits.LINES] if line.id not in ids],
    )


def _rows(rows: QuerySet[Any], chosen: list[Item]) -> list[Any]:
    return [row for ids in chunks([item.id for item in chosen]) for row in rows.filter(id__in=ids)]
