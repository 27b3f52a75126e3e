"""The journal as a file. Its CSV and XLSX forms import again with the same balances."""

import datetime
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, get_args

from django.db.models import QuerySet

from .. import conf
from ..models import Transfer
from .downloads import Download
from .hledger import write_hledger
from .journal import JournalRow, journal_rows
from .tables import CHUNK, Value, write_table

JournalFormat = Literal["csv", "xlsx", "hledger"]

COLUMNS = (
    "entry",
    "date",
    "time",
    "description",
    "reference",
    "account",
    "debit",
    "credit",
    "asset",
    "memo",
    "account_type",
    "decimals",
)


def export_journal(
    transfers: QuerySet[Transfer],
    format: JournalFormat = "csv",
    *,
    bom: bool = False,
    progress: Callable[[int], object] | None = None,
    shown: Callable[[Iterator[JournalRow]], Iterator[JournalRow]] | None = None,
) -> Iterator[bytes]:
    """Every line of these transfers, piece by piece, in the order in which they were recorded.

    The queryset's filters and database count; its ordering does not, and it cannot be sliced.
    `progress` is told how many more transfers have been written. `shown` can leave out or replace rows.
    Unless `shown` is given, an hledger journal ends with the exchange rates, if that app is installed.
    """
    if format not in get_args(JournalFormat):
        raise ValueError(f"{format!r} is not a journal format; use 'csv', 'xlsx' or 'hledger'")
    rows = journal_rows(transfers, progress)
    rows = shown(rows) if shown else rows
    if format == "hledger":
        sources = [] if shown else conf.declared("prices", "PRICES")
        return _gathered(
            write_hledger(rows, lambda first: (p for of in sources for p in of(transfers.db, first)))
        )
    return write_table(COLUMNS, map(_cells, rows), format, title="Journal", bom=bom)


def journal_response(
    transfers: QuerySet[Transfer], format: JournalFormat = "csv", *, name: str = "journal"
) -> Download:
    """`export_journal` as a download."""
    return Download(export_journal(transfers, format, bom=True), format, name)


def _cells(row: JournalRow) -> tuple[Value, ...]:
    debit, credit = (row.amount, None) if row.amount > 0 else (None, row.amount.copy_negate())
    details = (row.transfer, row.moment.date(), _time(row.moment), row.description, row.reference)
    return (*details, row.account, debit, credit, row.asset, row.memo, row.account_type, row.decimals)


def _time(moment: datetime.datetime) -> str:
    if moment.fold:
        # The clocks went back, so this time of day came twice. The offset says that it is the second.
        return moment.isoformat("T", "milliseconds").partition("T")[2]
    return "" if moment.time() == datetime.time() else moment.time().isoformat("milliseconds")


def _gathered(texts: Iterable[str]) -> Iterator[bytes]:
    chunk = bytearray()
    for text in texts:
        chunk += text.encode()
        if len(chunk) > CHUNK:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)
