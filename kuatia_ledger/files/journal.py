"""Transfers and their lines, read a page at a time for export."""

import datetime
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Max, QuerySet

from .. import days
from ..core import limits
from ..models import JournalLine, Transfer
from ..models.transfers import last_row_id, row_id
from ..store.callbacks import finishing
from .numbers import exact_amount

PAGE = 900
LINES_PAGE = 10_000
REVERSAL_OF = "Reversal of "

_LINE_FIELDS = (
    "id",
    "transfer",
    "account__code",
    "account__type",
    "amount",
    "asset__code",
    "asset__decimals",
    "memo",
)


class JournalRow(NamedTuple):
    """One line with the details of its transfer. A debit is positive."""

    transfer: str
    moment: datetime.datetime
    description: str
    reference: str
    account: str
    account_type: str
    amount: Decimal
    asset: str
    decimals: int
    memo: str


class _Heading(NamedTuple):
    transfer: str
    moment: datetime.datetime
    description: str
    reference: str


def journal_rows(
    transfers: QuerySet[Transfer], progress: Callable[[int], object] | None
) -> Iterator[JournalRow]:
    """Each page is a query of its own: a server-side cursor would not survive PgBouncer."""
    # One database throughout, even where a router spreads reads over replicas.
    transfers = transfers.using(transfers.db).order_by("seq").prefetch_related(None)
    # Stopping at the newest transfer of this moment lets the export of a busy ledger end.
    newest, after = Transfer.objects.using(transfers.db).aggregate(seq=Max("seq"))["seq"] or 0, -1
    while page := _headings(transfers.filter(seq__gt=after, seq__lte=newest)):
        yield from _rows(page, transfers.db)
        after = max(page)
        if progress:
            finishing(progress)(len(page))


def _headings(transfers: QuerySet[Transfer]) -> dict[int, _Heading]:
    """The first page by `seq`, which also folds the repeats that a filter across a join gives."""
    zone = days.zone()
    fields = ("seq", "id", "effective_at", "reference", "description", "reverses", "reverses__description")
    return {
        seq: _Heading(id, instant.astimezone(zone), _description(*texts), reference)
        for seq, id, instant, reference, *texts in transfers.values_list(*fields)[:PAGE]
    }


def _description(own: str, original: str | None, original_description: str | None) -> str:
    # Never translated: the description is part of the key under which another ledger imports the entry.
    if own or not original:
        return own
    return (REVERSAL_OF + (original_description or f"transfer {original[:12]}"))[: limits.DESCRIPTION]


def _rows(page: dict[int, _Heading], using: str) -> Iterator[JournalRow]:
    lines = JournalLine.objects.using(using).filter(transfer__in=list(page)).order_by("id")
    after, last = row_id(min(page), 0) - 1, last_row_id(max(page))
    while True:
        found = list(lines.filter(id__gt=after, id__lte=last).values_list(*_LINE_FIELDS)[:LINES_PAGE])
        for _, seq, account, kind, amount, asset, decimals, memo in found:
            debit = exact_amount(-amount, decimals)
            yield JournalRow(*page[seq], account, kind or "", debit, asset, decimals, memo)
        if len(found) < LINES_PAGE:
            return
        after = found[-1][0]
