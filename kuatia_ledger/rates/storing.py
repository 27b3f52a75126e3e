"""Loading quotes, and appending them. Each write is one `RateChange`, whose event has a digest of its quotes."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from django.db.models import Q

from .. import days
from ..core.errors import InvalidValue, PeriodClosed, UnknownAsset
from ..core.names import fold
from ..ledger.chart import periods
from ..models import Asset
from ..store import Store, feed, locks
from ..store.database import chunks
from . import conf
from .models import Quote, RateChange, with_currency
from .table import Quoted, Table, agree, disturbing, pair_of

SET, CORRECTED, WITHDRAWN, IMPORTED = "rate.set", "rate.corrected", "rate.withdrawn", "rate.imported"

_GATE = -100
_INSERT = f'INSERT INTO {Quote._meta.db_table} (change_id, "day", base, "quote", rate, pair) '
_MOST_NAMED = 20


class Signature(NamedTuple):
    """Where some quotes come from, who stores them, and why."""

    source: str = ""
    actor: str = ""
    reason: str = ""


class Stored(NamedTuple):
    """What became of many quotes. Only those that were `added` or `corrected` have been stored."""

    added: list[Quoted]
    corrected: list[Quoted]
    known: int
    """How many were there already."""
    differing: list[tuple[Quoted, Quoted]]
    """Each beside the quote that stands for its pair and day, and says otherwise."""
    closed: list[Quoted]
    """These would have changed a rate of a closed day."""
    lacking: list[str]
    """The codes of the currencies that the ledger lacks, and that are no use as a pivot."""


def load(store: Store, first: date, last: date, codes: Collection[str] | None = None) -> Table:
    """All that a look-up on these days can need, for any pair or for those among `codes`. It is one statement."""
    max_age = conf.max_age()
    rows = store.rows(Quote).filter(day__range=(first - timedelta(days=max_age), last))
    if codes is not None and len(codes) <= _MOST_NAMED:
        rows = rows.filter(Q(*map(with_currency, codes), _connector=Q.OR))
    return Table(map(Quoted._make, rows.order_by("id").values_list(*Quoted._fields)), max_age)


def store_one(store: Store, given: Quoted, signature: Signature) -> Quote:
    """Within a write: enter, correct or withdraw a rate. Saying again what stands stores nothing."""
    closed_through, assets = _lock(store), _codes(store)
    if not any(side in assets for side in pair_of(given).split()):
        raise UnknownAsset(
            f"neither {given.base} nor {given.quote} is an asset of the ledger's", field="base"
        )
    new, before = _spelled(given, assets), _around(store, [given])
    old = before.standing.get((pair_of(new), new.day))
    if not (old or new.rate):
        raise InvalidValue(f"there is {new}", field="day")
    if not (old and agree(old, new)):
        if closed_through and disturbing(before, [new], closed_through):
            raise PeriodClosed(
                f"the books are closed through {closed_through}, and this would change the rate of a closed day; "
                "reopen the period first",
                field="day",
            )
        kind = WITHDRAWN if not new.rate else CORRECTED if old and old.rate else SET
        feed.emit(store, kind, **_facts(new, old), **_seal(_append(store, [new], signature), [new]))
    return store.rows(Quote).filter(pair=pair_of(new), day=new.day).select_related("change").latest("id")


def store_many(
    store: Store,
    given: Sequence[Quoted],
    signature: Signature,
    *,
    correct: bool = False,
    dry_run: bool = False,
) -> Stored:
    """Within a write: add the quotes that are new, and with `correct` those that differ from what stands too.

    Each must have come from `table.quoted`. Two for one pair and day must agree.
    """
    closed_through, assets = _lock(store), _codes(store)
    useful, lacking = _useful(store, _once_each(given), assets)
    before = _around(store, useful)
    new, differing = list[Quoted](), list[tuple[Quoted, Quoted]]()
    for one in useful:
        old = before.standing.get((pair_of(one), one.day))
        if old is None or (correct and not agree(old, one)):
            new.append(one)
        elif not agree(old, one):
            differing.append((one, old))
    known = len(useful) - len(new) - len(differing)
    barred = disturbing(before, new, closed_through) if closed_through else set()
    new = [one for one in new if one not in barred]
    replaced = {one: old for one in new if (old := before.standing.get((pair_of(one), one.day))) and old.rate}
    added = [one for one in new if one not in replaced]
    if new and not dry_run:
        change = _append(store, new, signature)
        feed.emit(
            store, IMPORTED, **_extent(new), added=len(added), corrected=len(replaced), **_seal(change, new)
        )
        for one, old in replaced.items():
            feed.emit(store, CORRECTED, **_facts(one, old), change=str(change.id), **signature._asdict())
    return Stored(added, list(replaced), known, differing, sorted(barred), lacking)


def digest_of(quotes: Iterable[Quoted]) -> str:
    lines = sorted(f"{day} {base} {quote} {rate}" for day, base, quote, rate in quotes)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _lock(store: Store) -> date | None:
    """Sharing the ledger's gate keeps any period from being closed meanwhile. Gives the last closed day."""
    locks.require_latest_data(store, "a change of rates")
    locks.share(store, [])
    locks.take(store, _GATE)
    return periods.closed_through(store)


def _codes(store: Store) -> dict[str, str]:
    return dict(store.rows(Asset).values_list("folded", "code"))


def _spelled(one: Quoted, assets: dict[str, str]) -> Quoted:
    base, quote = assets.get(fold(one.base), one.base), assets.get(fold(one.quote), one.quote)
    return one if (base, quote) == (one.base, one.quote) else one._replace(base=base, quote=quote)


def _around(store: Store, quotes: Sequence[Quoted]) -> Table:
    if not quotes:
        return Table((), conf.max_age())
    return load(store, min(quotes).day, max(quotes).day + timedelta(days=conf.max_age()))


def _once_each(quotes: Sequence[Quoted]) -> list[Quoted]:
    found: dict[tuple[str, date], Quoted] = {}
    for one in quotes:
        first = found.setdefault((pair_of(one), one.day), one)
        if not agree(first, one):
            raise InvalidValue(f"two rates contradict each other: {first}, and {one}", field="rate")
    return sorted(found.values())


def _useful(store: Store, quotes: list[Quoted], assets: dict[str, str]) -> tuple[list[Quoted], list[str]]:
    """A currency that the ledger lacks is a pivot if it is quoted against two that the ledger has."""
    partners = defaultdict[str, set[str]](set)
    stored = store.rows(Quote).values_list("pair", flat=True).distinct()
    for sides in map(str.split, {pair_of(one) for one in quotes}.union(stored)):
        for one, other in (sides, sides[::-1]):
            partners[one] |= {other} & assets.keys()
    wanted = assets.keys() | {code for code, others in partners.items() if len(others) > 1}
    spellings = {fold(code): code for code in sorted({code for one in quotes for code in one[1:3]})}
    pairs = {f"{one} {other}" for one in wanted for other in partners[one]}
    pairs |= {" ".join(pair.split()[::-1]) for pair in pairs}
    useful = [_spelled(one, assets) for one in quotes if pair_of(one) in pairs]
    return useful, sorted(code for folded, code in spellings.items() if folded not in wanted)


def _append(store: Store, quotes: Sequence[Quoted], signature: Signature) -> RateChange:
    """Without the ORM, which would take ten times as long over a central bank's history."""
    change = store.insert(RateChange(**signature._asdict(), recorded_at=days.now()))
    with store.connection.cursor() as cursor:
        for part in chunks(quotes, 20_000):
            rows = [(one.day.isoformat(), *one[1:], pair_of(one)) for one in part]
            if store.on_postgresql:
                arrays = (
                    "SELECT %s, * FROM unnest(%s::date[], %s::text[], %s::text[], %s::text[], %s::text[])"
                )
                cursor.execute(_INSERT + arrays, [change.id, *map(list, zip(*rows, strict=True))])
            else:
                cursor.executemany(
                    _INSERT + "VALUES (%s, %s, %s, %s, %s, %s)", [(change.id, *row) for row in rows]
                )
    return change


def _facts(new: Quoted, old: Quoted | None) -> dict[str, Any]:
    previous = {"base": old.base, "quote": old.quote, "rate": old.rate} if old and old.rate else None
    return new._asdict() | {"day": new.day.isoformat(), "rate": new.rate or None, "previous": previous}


def _extent(quotes: Sequence[Quoted]) -> dict[str, Any]:
    return {
        "first_day": min(quotes).day.isoformat(),
        "last_day": max(quotes).day.isoformat(),
        "currencies": sorted({code for one in quotes for code in one[1:3]}),
    }


def _seal(change: RateChange, quotes: Sequence[Quoted]) -> dict[str, Any]:
    signed = {name: getattr(change, name) for name in Signature._fields}
    return {"change": str(change.id), "digest": digest_of(quotes), **signed}
