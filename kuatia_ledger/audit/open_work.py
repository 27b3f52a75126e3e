"""Holds, reservations and sagas against the events that tell of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from django.db.models import Model

from ..core.reservations import ReservationStatus
from ..models import Event, Hold, PendingSaga, Saga
from ..store import Store, erased, terms
from ..store.database import chunks
from . import holds, keys, reservations, sagas
from .increments import Span, apart_from
from .results import Problem
from .scan import Problems, Scan, divisible, walk


class _Subject(NamedTuple):
    """`statuses` has the status that each kind of event leaves it in. The first is the event that announces it."""

    noun: str
    check: str
    model: type[Model]
    statuses: Mapping[str, str]
    terms: Callable[[Any], str]
    changed: Callable[[Scan], set[int]]
    related: Sequence[str] = ()


def _named_alike(*statuses: str) -> dict[str, str]:
    return {status: status for status in statuses}


_SUBJECTS = (
    _Subject(
        "hold",
        "reserved",
        Hold,
        {"created": "open", **_named_alike("captured", "voided", "expired")},
        terms.digest_of_hold,
        holds.changed,
    ),
    _Subject(
        "reservation",
        "reserved",
        PendingSaga,
        {"created": "reserved", **_named_alike("finalized", "released", "expired")},
        terms.digest_of_reservation,
        reservations.changed,
    ),
    _Subject(
        "saga",
        "sagas",
        Saga,
        {"started": "running", **_named_alike(*Saga.Status.values)},
        lambda saga: terms.digest_of_saga(saga, saga.steps.all()),
        sagas.changed,
        ["steps"],
    ),
)

# Events have no index by their subject, so both sides are sorted together. A pending reservation has no event yet,
# and a capture that is not final leaves its hold open.
_STATUSES = f"""
    SELECT subject, max(stored), max(told) FROM (
        SELECT CAST(id AS text) AS subject, status AS stored, NULL AS told FROM {{table}}
        UNION ALL SELECT subject, NULL, told FROM (
            SELECT {{subject}} AS subject, CASE kind {{told}} END AS told,
                row_number() OVER (PARTITION BY {{subject}} ORDER BY id DESC) AS age
            FROM kuatia_ledger_event
            WHERE kind IN ({{kinds}}) AND coalesce(CAST({{final}} AS text), 'true') IN ('true', '1')
        ) events WHERE age = 1
    ) sides GROUP BY subject
    HAVING coalesce(max(stored), '') <> coalesce(max(told), '{ReservationStatus.PENDING}') ORDER BY subject"""


@divisible
def check_statuses(scan: Scan) -> Problems:
    for subject in _SUBJECTS:
        if not (scan.claim() and (scan.due or _new_statuses_differ(scan, subject))):
            continue
        kinds = {f"'{subject.noun}.{verb}'": status for verb, status in subject.statuses.items()}
        sql = _STATUSES.format(
            table=subject.model._meta.db_table,
            subject=scan.fact(subject.noun),
            final=scan.fact("final"),
            kinds=", ".join(kinds),
            told=" ".join(f"WHEN {kind} THEN '{status}'" for kind, status in kinds.items()),
        )
        for id, stored, told in scan.offenders(sql):
            message = f"is {stored}, but its last event left it {told}" if told else "has no event"
            yield Problem(
                subject.check, f"{subject.noun} {id}", message if stored else "has events, but does not exist"
            )


def _new_statuses_differ(scan: Scan, subject: _Subject) -> bool:
    assert scan.increment
    told: dict[int, str] = {}
    for event in scan.news(subject.noun):
        if status := subject.statuses.get(event.kind.partition(".")[2]):
            told[int(event.payload[subject.noun])] = status if event.payload.get("final", True) else "open"
    for part in apart_from([Span(scan.increment.top(subject.model, "id"))], told):
        for page in walk(scan.store.rows(subject.model).filter(part.filter("id")), "id", "status"):
            if any(status != told.pop(id, ReservationStatus.PENDING) for id, status in page):
                return True
    return bool(told)


def _announcing_changed(scan: Scan, subject: _Subject, kind: str) -> Iterator[int]:
    """The ids of the events that announced the new and the changed rows. The search starts with the newest events."""
    wanted = subject.changed(scan)
    for event in scan.news(subject.noun):
        if event.kind == kind:
            wanted.discard(int(event.payload[subject.noun]))
            yield event.id
    for ids in chunks(sorted(wanted)):
        among = ", ".join(f"'{id:d}'" for id in ids)
        sql = f"SELECT id FROM kuatia_ledger_event WHERE kind = '{kind}' AND {scan.fact(subject.noun)} IN ({among})"
        yield from (id for (id,) in scan.store.query(f"{sql} ORDER BY id DESC LIMIT {len(ids)}"))


@divisible
def check_terms(scan: Scan) -> Problems:
    for subject in _SUBJECTS:
        kind = f"{subject.noun}.{next(iter(subject.statuses))}"
        announcements, changed = (
            scan.store.rows(Event).filter(kind=kind),
            _announcing_changed(scan, subject, kind),
        )
        for page in scan.pages(f"terms of {subject.noun}s", announcements, "id", changed=changed):
            yield from scan.each(
                [id for (id,) in page], partial(_examine, subject), lambda store, id: f"event with id {id}"
            )


def _examine(subject: _Subject, store: Store, event_ids: Sequence[int]) -> Iterator[Problem]:
    payloads: list[Any] = list(store.rows(Event).filter(id__in=event_ids).values_list("data", flat=True))
    # The events of release 1.0 have neither `terms` nor `key`.
    told = {int(payload[subject.noun]): payload for payload in payloads if "terms" in payload}
    used = keys.results(store, [payload["key"] for payload in told.values() if payload.get("key")])
    excused = erased.among(store, subject.model, told if subject.model is not Hold else ())
    for row in store.rows(subject.model).filter(pk__in=list(told)).prefetch_related(*subject.related):
        name, payload = f"{subject.noun} {row.pk}", told[row.pk]
        if subject.terms(row) != payload["terms"] and row.pk not in excused:
            yield Problem(subject.check, name, "does not have the terms that its first event vouches for")
        if payload.get("key") and used.get(payload["key"], {}).get(subject.noun) != row.pk:
            yield Problem("keys", name, "has a key that would not replay")
