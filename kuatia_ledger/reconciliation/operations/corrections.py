"""The reversals and corrections among a bank account's transfers.

The journal links a reversal to its original, and nothing to a replacement. So a correction is known by what `correct`
leaves: a reversal on the original's date, unless that was closed, and beside it a transfer that resembles the original.
Neither has a key, and one actor recorded them within a minute.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, timedelta
from operator import attrgetter
from typing import NamedTuple

from django.db.models import Max, Q, QuerySet
from django.db.models.expressions import RawSQL

from ... import days
from ...core.envelope import Kind
from ...models import JournalLine, PeriodChange, Transfer
from ...store.database import chunks
from ..matcher import chains
from ..matcher.chains import Links, Netting, Part
from .context import Context

_MOMENT = timedelta(minutes=1)
_BETWEEN = 200
"""How many transfers other connections may have made between the two halves."""
_OWN = ("transfer", "amount", "effective_at", "transfer__recorded_at", "transfer__actor")


class _Half(NamedTuple):
    """A line of a reversal, with its original's description and `seq`, or a line of what may replace that."""

    seq: int
    amount: int
    at: datetime
    recorded_at: datetime
    actor: str
    description: str
    original: int = 0


def among(column: str, numbers: Collection[int]) -> Q:
    # Written out, since SQLite limits the number of parameters.
    written = ", ".join(f"{number:d}" for number in sorted(numbers))
    return Q((f"{column}__in", RawSQL(written, ()) if numbers else ()))


def links_of(context: Context) -> Links:
    links, halves = Links({}, {}), []
    reversals = context.store.rows(Transfer).filter(reverses__isnull=False).values("seq")
    original = (f"transfer__reverses__{name}" for name in ("description", "seq", "effective_at"))
    rows = context.journal().filter(transfer__in=reversals).values_list(*_OWN, *original, "transfer__key")
    for *columns, original_at, key in rows.order_by("id"):
        half = _Half(*columns)
        links.reverses[half.seq] = half.original
        halves += [(half, original_at)] * (key is None)
    if not halves:
        return links
    closed = context.store.rows(PeriodChange).aggregate(through=Max("through"))["through"]
    undoing = [half for half, at in halves if half.at == at or (closed and days.day_of(at) <= closed)]
    taken: set[int] = set()
    for part in chunks(undoing, 100):
        for reversal, replacement in _replacements(context, part):
            if reversal not in taken and replacement not in links.follows:
                links.follows[replacement] = reversal
                taken.add(reversal)
    return links


def _replacements(context: Context, reversals: Sequence[_Half]) -> Iterator[tuple[int, int]]:
    """Each reversal with the transfers that could be its replacement, the likeliest first."""
    near = {seq for half in reversals for seq in range(half.seq - _BETWEEN, half.seq + _BETWEEN + 1)}
    actors = {half.actor for half in reversals}
    lines = context.journal().filter(
        among("transfer__seq", near),
        transfer__key=None,
        transfer__kind=Kind.PAYMENT,
        transfer__actor__in=actors,
    )
    found = sorted(_Half(*row) for row in lines.values_list(*_OWN, "transfer__description"))
    seq_of = attrgetter("seq")
    for half in reversals:
        start = bisect_right(found, max(half.original, half.seq - _BETWEEN - 1), key=seq_of)
        around = found[start : bisect_left(found, half.seq + _BETWEEN + 1, key=seq_of)]
        for other in sorted(around, key=lambda other: (other.seq < half.seq, abs(other.seq - half.seq))):
            if _replaces(other, half):
                yield half.seq, other.seq


def _replaces(other: _Half, reversal: _Half) -> bool:
    if other.actor != reversal.actor or abs(other.recorded_at - reversal.recorded_at) > _MOMENT:
        return False
    signs = (
        other.amount == -reversal.amount,
        bool(other.description) and other.description == reversal.description,
        days.day_of(other.at) == days.day_of(reversal.at),
        abs(other.seq - reversal.seq) == 1,
    )
    # The replacement comes first only where the original's money was spent already.
    return sum(signs) >= (2 if other.seq > reversal.seq else 3)


def netted(lines: QuerySet[JournalLine], links: Links) -> Netting:
    """What the open `lines` come to."""
    rows = lines.filter(among("transfer__seq", links.transfers)).values_list(*_OWN[:3], "id")
    return chains.netted(
        (Part(id, seq, days.day_of(at).toordinal(), amount) for seq, amount, at, id in rows), links
    )
