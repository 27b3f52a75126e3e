"""What the ledger holds of earlier imports."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from django.db.models import QuerySet

from ... import days
from ...core.keys import key_digest
from ...ledger import Ledger
from ...models import IdempotencyKey, JournalLine, Transfer
from ..checking.lines import Line
from ..journal import JournalRow, journal_rows
from ..numbers import EXACT
from .entries import first_key

KEY_SCOPE = "import"


class Stored(NamedTuple):
    """The transfer that a key has made."""

    id: str
    reference: str
    is_reversed: bool

    def __str__(self) -> str:
        return f"transfer {self.id[:12]}"


class DatedLine(NamedTuple):
    day: str
    account: str
    asset: str
    amount: int
    """A debit is positive, as in a file."""


def by_key(ledger: Ledger, keys: Sequence[str]) -> dict[str, Stored]:
    used = {key_digest(KEY_SCOPE, key): key for key in ledger.committed_keys(keys)}
    rows = IdempotencyKey.objects.using(ledger.using).filter(digest__in=used)
    found = rows.values_list("digest", "transfer__id", "transfer__reference", "transfer__reversals__seq")
    # A key that made no single transfer is used all the same.
    stored = dict.fromkeys(used.values(), Stored("", "", False))
    return stored | {
        used[digest.hex]: Stored(id, text, bool(undone)) for digest, id, text, undone in found if id
    }


def by_id(ledger: Ledger, ids: Sequence[str]) -> dict[str, Stored]:
    found = (
        Transfer.objects.using(ledger.using)
        .filter(id__in=ids)
        .values_list("id", "reference", "reversals__seq")
    )
    return {id: Stored(id, reference, bool(undone)) for id, reference, undone in found}


def lines_of(ledger: Ledger, ids: Sequence[str]) -> dict[str, Counter[DatedLine]]:
    lines = JournalLine.objects.using(ledger.using).filter(transfer__id__in=ids)
    columns = ("transfer__id", "effective_at", "account__code", "asset__code", "amount")
    stored: dict[str, Counter[DatedLine]] = defaultdict(Counter)
    for id, at, account, asset, amount in lines.values_list(*columns):
        stored[id][DatedLine(str(days.day_of(at)), account, asset, -amount)] += 1
    return stored


def with_lines(transfers: QuerySet[Transfer]) -> Iterator[tuple[JournalRow, list[Line]]]:
    """Each transfer's first row, and its lines as a file would give them."""
    for _, group in groupby(journal_rows(transfers, None), key=lambda row: row.transfer):
        rows = list(group)
        yield (
            rows[0],
            [Line(0, r.account, r.asset, int(EXACT.scaleb(r.amount, r.decimals)), r.memo) for r in rows],
        )


def has_label(ledger: Ledger, first: JournalRow, lines: list[Line], label: str) -> bool:
    """A label is hashed into its keys, so this makes the key again. Later rows' descriptions are in the memos."""
    memos = [line.memo for line in lines]
    readings = [memos, [memo.partition("; ")[0] for memo in memos], []]
    day = str(first.moment.date())
    keys = {first_key(day, [first.description, *more], lines, label) for more in readings}
    return first.transfer in {transfer.id for transfer in by_key(ledger, list(keys)).values()}


def dated(day: str, lines: Sequence[Line]) -> Counter[DatedLine]:
    """A file's lines, to compare with `lines_of`."""
    return Counter(DatedLine(day, line.account, line.asset, line.amount) for line in lines if line.amount)


def imported(ledger: Ledger, first_day: str, last_day: str) -> QuerySet[Transfer]:
    return in_scope(ledger, KEY_SCOPE, first_day, last_day)


def in_scope(ledger: Ledger, scope: str, first_day: str, last_day: str) -> QuerySet[Transfer]:
    start, end = map(datetime.date.fromisoformat, (first_day, last_day))
    period = (days.first_instant(start), days.last_instant(end))
    return Transfer.objects.using(ledger.using).filter(scope=scope, effective_at__range=period)
