"""Erased rows against their records, and the records against their events.

The other checks excuse a row from its first hash if it has a record. These hold it to that record instead.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from django.db.models import Model, Q

from ..models import ErasedRow, Erasure, Event, Transfer
from ..sql.definitions import erasable_tables
from ..store import Store, erased
from ..store.database import chunks
from . import transfers
from .increments import Span
from .results import Erased, Head, Problem
from .scan import Problems, Scan, divisible, walk

CHECK = "erasures"

# One event can vouch for hundreds of rows, and one row can hold an uploaded file.
_EVENTS_AT_ONCE, _ROWS_AT_ONCE = 50, 200


@divisible
def check_erasures(scan: Scan) -> Problems:
    events, records = scan.store.rows(Event).filter(kind__startswith="erasure."), scan.store.rows(ErasedRow)
    changed = chain((event.id for event in scan.news("erasure")), _events_of_new_records(scan))
    for page in scan.pages("erasures", events, "id", changed=changed, size=_EVENTS_AT_ONCE):
        yield from scan.each([id for (id,) in page], _examine, lambda store, id: f"event with id {id}")
    for page in scan.pages("erased rows", records, "id", "event"):
        named = events.filter(id__in={event for _, event in page}, kind=erased.RECORDED)
        vouching = set(named.values_list("id", flat=True))
        for id in (id for id, event in page if event not in vouching):
            yield Problem(CHECK, f"record {id}", "of an erased row has no event")


def count(store: Store) -> int:
    return store.rows(ErasedRow).values("table_name", "row_key").distinct().count()


def since(store: Store, head: Head | None) -> list[Erased]:
    """The erasures with an event after the head. They are found from their events, because a head vouches for those."""
    events = store.rows(Event).filter(kind__startswith="erasure.")
    rows: dict[int, int] = defaultdict(int)
    for page in walk(events.filter(Q(seq__gt=head.seq if head else 0) | Q(seq=None)), "id", "kind", "data"):
        for _, kind, data in page:
            rows[int(data["erasure"])] += data["rows"] if kind == erased.RECORDED else 0
    stored = store.rows(Erasure).only("started_at", "finished_at", "reason").in_bulk(list(rows))
    return [
        Erased(id, row.started_at, rows[id], row.finished, row.reason) for id, row in sorted(stored.items())
    ]


def _events_of_new_records(scan: Scan) -> Iterator[int]:
    """A record that was slipped in under an old event excuses its row at once, so it cannot wait for its slice."""
    if scan.increment:
        new = scan.store.rows(ErasedRow).filter(Span(scan.increment.top(ErasedRow, "id")).filter("id"))
        yield from new.values_list("event", flat=True).distinct()


def _examine(store: Store, ids: Sequence[int]) -> Problems:
    events = list(store.rows(Event).filter(id__in=ids).order_by("id"))
    erasures = store.rows(Erasure).in_bulk({int(event.payload["erasure"]) for event in events})
    by_event, by_table = defaultdict(list), defaultdict[str, dict[ErasedRow, str]](dict)
    for record in store.rows(ErasedRow).filter(event__in=ids):
        by_event[record.event_id].append(record)
    for event in events:
        id, records = int(event.payload["erasure"]), by_event[event.id]
        name = f"erasure {id}"
        if fault := _fault(event, erasures.get(id), records):
            yield Problem(CHECK, name, fault)
        for record in records if event.kind == erased.RECORDED else ():
            by_table[record.table_name][record] = name
    # Nothing can be said of the rows of an app that has since been removed.
    for table in sorted(by_table.keys() & erasable_tables().keys()):
        yield from _not_as_left(store, erasable_tables()[table].model, by_table[table])


def _fault(event: Event, erasure: Erasure | None, records: Sequence[ErasedRow]) -> str | None:
    said = {name: fact for name, fact in event.payload.items() if name != "version"}
    if erasure is None:
        return "has events, but does not exist"
    if event.kind == erased.STARTED and erased.facts_of(erasure) != said:
        return "is not as its first event says"
    if event.kind == erased.FINISHED and not (erasure.finished and erasure.rows == said["rows"]):
        return "is not as its last event says"
    if event.kind == erased.RECORDED:
        own = all((record.erasure_id, record.step) == (erasure.id, said["step"]) for record in records)
        if not own or erased.digest_of_records(records) != said["digest"]:
            return f"does not have the records that the event of its step {said['step']} vouches for"
    return None


def _not_as_left(store: Store, model: type[Model], records: Mapping[ErasedRow, str]) -> Problems:
    """Each record comes with the name of its erasure. A row is read only for its latest record."""
    standing = erased.among(store, model, {record.row_key for record in records})
    latest = {key: record for key, record in sorted(standing.items()) if record in records}
    noun = "event with id" if model is Event else model._meta.verbose_name_raw
    for keys in _portions(store, model, list(latest)):
        found = erased.read(store, model, keys)
        for key in (key for key in keys if key not in found or not found[key].is_as_left(latest[key])):
            shown = found[key].values[model._meta.pk.attname] if key in found else key
            yield Problem(CHECK, f"{noun} {shown}", f"is not as {records[latest[key]]} left it")


def _portions(store: Store, model: type[Model], keys: Sequence[str]) -> Iterator[Sequence[str]]:
    for some in chunks(keys, _ROWS_AT_ONCE):
        if model is Transfer:
            rows = transfers.sized(store).filter(seq__in=some).values_list("seq", "size")
            sizes = {str(seq): size for seq, size in rows}
            yield from transfers.by_size([(key, sizes.get(key, 0)) for key in some])
        else:
            yield some
