"""Transfers and their lines, read a page at a time for export."""

import datetime
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Max, QuerySet

from .. import days
from ..models import JournalLine, Transfer
from ..models.transfers import last_row_id, row_id
from .numbers import exact_amount

PAGE = 900
LINES_PAGE = 10_000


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


def journal_rows(
    transfers: QuerySet[Transfer], progress: Callable[[int], object] | None
) -> Iterator[JournalRow]:
    """Each page is a query of its own: a server-side cursor would not survive PgBouncer."""
    # One database throughout, even where a router spreads reads over replicas.
    transfers = transfers.using(transfers.db).order_by("seq").prefetch_related(None)
    # Stopping at the newest transfer of this moment lets the export of a busy ledger end.
    newest, after = Transfer.objects.using(transfers.db).aggregate(seq=Max("seq"))["seq"] or 0, -1
    headings = transfers.values_list("seq", "id", "effective_at", "description", "reference")
    while page := {seq: heading for seq, *heading in headings.filter(seq__gt=after, seq__lte=newest)[:PAGE]}:
        yield from _rows(page, transfers.db)
        after = max(page)
        if progress:
            progress(len(page))


def _rows(page: dict[int, list[Any]], using: str) -> Iterator[JournalRow]:
    lines = JournalLine.objects.using(using).filter(transfer__in=list(page)).order_by("id")
    fields = (
        "id",
        "transfer",
        "account__code",
        "account__type",
        "amount",
        "asset__code",
        "asset__decimals",
        "memo",
    )
    zone, after, last = days.zone(), row_id(min(page), 0) - 1, last_row_id(max(page))
    while True:
        found = list(lines.filter(id__gt=after, id__lte=last).values_list(*fields)[:LINES_PAGE])
        for _, seq, account, kind, amount, asset, decimals, memo in found:
            transfer, instant, description, reference = page[seq]
            heading = (transfer, instant.astimezone(zone), description, reference)
            yield JournalRow(
                *heading, account, kind or "", exact_amount(-amount, decimals), asset, decimals, memo
            )
        if len(found) < LINES_PAGE:
            return
        after = found[-1][0]
