"""Erased rows against their records, and the records against their events.

The other checks excuse a row from its first hash if it has a record. These hold it to that record instead.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from django.db.models import Exists, OuterRef, Q

from ..models import ErasedRow, Erasure, Event
from ..sql.definitions import erasable_tables
from ..store import Store, erased
from .results import Erased, Head, Problem
from .scan import Problems, Scan, divisible, walk

CHECK = "erasures"


@divisible
def check_erasures(scan: Scan) -> Problems:
    store = scan.store
    events = store.rows(Event).filter(kind__startswith="erasure.")
    news = [event.id for event in scan.news("erasure")]
    for page in scan.pages("erasures", events, "id", changed=news, size=5):
        for (id,) in page:
            yield from scan.each([id], _examine, lambda store, id: f"event with id {id}")
    vouched = Exists(events.filter(id=OuterRef("event"), kind=erased.RECORDED))
    for page in scan.pages("erased rows", store.rows(ErasedRow).filter(~vouched), "id"):
        yield from (Problem(CHECK, f"record {id}", "of an erased row has no event") for (id,) in page)


def count(store: Store) -> int:
    return store.rows(ErasedRow).values("table_name", "row_key").distinct().count()


def since(store: Store, head: Head | None) -> list[Erased]:
    """From the events, since a head vouches for those. One that began before the head counts if it went on after."""
    events = store.rows(Event).filter(kind__startswith="erasure.")
    rows: dict[int, int] = defaultdict(int)
    for page in walk(events.filter(Q(seq__gt=head.seq if head else 0) | Q(seq=None)), "id", "kind", "data"):
        for _, kind, data in page:
            rows[int(data["erasure"])] += data["rows"] if kind == erased.RECORDED else 0
    stored = store.rows(Erasure).only("started_at", "finished_at", "reason").in_bulk(list(rows))
    return [
        Erased(id, row.started_at, rows[id], row.finished, row.reason) for id, row in sorted(stored.items())
    ]


def _examine(store: Store, ids: Sequence[int]) -> Problems:
    event = store.rows(Event).get(id=ids[0])
    said = {name: fact for name, fact in event.payload.items() if name != "version"}
    name, erasure = f"erasure {said['erasure']}", store.rows(Erasure).filter(id=said["erasure"]).first()
    if erasure is None:
        yield Problem(CHECK, name, "has events, but does not exist")
    elif event.kind == erased.STARTED and erased.facts_of(erasure) != said:
        yield Problem(CHECK, name, "is not as its first event says")
    elif event.kind == erased.FINISHED and not (erasure.finished and erasure.rows == said["rows"]):
        yield Problem(CHECK, name, "is not as its last event says")
    elif event.kind == erased.RECORDED:
        records = list(store.rows(ErasedRow).filter(event=event))
        own = all((record.erasure_id, record.step) == (erasure.id, said["step"]) for record in records)
        if not own or erased.digest_of_records(records) != said["digest"]:
            yield Problem(
                CHECK,
                name,
                f"does not have the records that the event of its step {said['step']} vouches for",
            )
        for table in sorted({record.table_name for record in records}):
            yield from map(partial(_changed, name), _not_as_left(store, table, records))


def _not_as_left(store: Store, table: str, records: Sequence[ErasedRow]) -> Iterator[str]:
    """Nothing can be said of the rows of an app that has since been removed."""
    if erasable := erasable_tables().get(table):
        own = {record.row_key: record for record in records if record.table_name == table}
        latest = [
            key for key, record in erased.among(store, erasable.model, own).items() if record == own[key]
        ]
        found = erased.read(store, erasable.model, latest)
        for key in (key for key in latest if key not in found or not found[key].is_as_left(own[key])):
            shown = found[key].values[erasable.model._meta.pk.attname] if key in found else key
            noun = "event with id" if erasable.model is Event else erasable.model._meta.verbose_name_raw
            yield f"{noun} {shown}"


def _changed(erasure: str, row: str) -> Problem:
    return Problem(CHECK, row, f"is not as {erasure} left it")
