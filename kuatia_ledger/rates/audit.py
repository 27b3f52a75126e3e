"""Each change of rates has one event, with a digest of its quotes. The chain of events vouches for that."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Max, Min

from ..audit.results import Problem
from ..audit.scan import Problems, Scan, divisible, walk
from ..models import Event
from ..store import Store
from .models import Quote, RateChange
from .storing import Signature, digest_of
from .table import Quoted, pair_of


@divisible
def check_rates(scan: Scan) -> Problems:
    if not scan.claim():
        return
    events = scan.store.rows(Event).filter(kind__startswith="rate.")
    said = (
        (data for page in walk(events, "id", "data") for _, data in page)
        if scan.due
        else (event.data for event in scan.news("rate"))
    )
    seals = {str(data.get("change")): data for data in said if isinstance(data, dict) and "digest" in data}

    def examine(store: Store, ids: Sequence[str]) -> Problems:
        for id in ids:
            yield from (Problem("rates", _row(id), fault) for fault in _faults(store, id, seals[id]))

    yield from scan.each(list(seals), examine, lambda _, id: _row(id))
    if scan.due:
        yield from _unsealed_or_out_of_order(scan.store, set(seals))


def _faults(store: Store, id: str, seal: dict[str, Any]) -> list[str]:
    if (change := store.rows(RateChange).filter(id=id).first()) is None:
        return ["is missing, though it has an event"]
    rows = list(store.rows(Quote).filter(change=change).values_list("pair", *Quoted._fields))
    quotes = [Quoted._make(row[1:]) for row in rows]
    faults = [
        f"has another {name} than its event"
        for name in Signature._fields
        if getattr(change, name) != seal[name]
    ]
    if digest_of(quotes) != seal["digest"]:
        faults.append("has other rates than its event")
    if any(row[0] != pair_of(one) for row, one in zip(rows, quotes, strict=True)):
        faults.append("has a rate that is filed under another pair")
    return faults


def _unsealed_or_out_of_order(store: Store, sealed: set[str]) -> Problems:
    """The order matters, since the last rate for a pair and a day is the one that stands."""
    spans = store.rows(Quote).values_list("change").annotate(Min("id"), Max("id"))
    ids, previous = {change: (first, last) for change, first, last in spans}, 0
    for change in sorted({*ids, *store.rows(RateChange).values_list("id", flat=True)}):
        if str(change) not in sealed:
            yield Problem("rates", _row(change), "has no event")
        if change in ids:
            if ids[change][0] <= previous:
                yield Problem("rates", _row(change), "has a rate that comes before one of an earlier change")
            previous = ids[change][1]


def _row(id: object) -> str:
    return f"change of rates {id}"


CHECKS = {"rates": check_rates}
