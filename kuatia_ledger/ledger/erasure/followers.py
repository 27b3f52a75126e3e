"""From events to the rows that they tell of.

Events have no index by their subject, but every row has one by its id. So an erasure walks the events, checks each
row against its event, and blanks the two in one transaction. An audit never sees one without the other.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import Model

from ...core.canonical import account_hash
from ...core.erasure import ERASED
from ...core.keys import BUILT_IN_STEPS, key_digest
from ...core.reservations import UNDECIDED
from ...models import (
    AccountVersion,
    ClosingMark,
    Erasure,
    Event,
    Hold,
    PendingSaga,
    PeriodChange,
    Saga,
    SagaStep,
    Transfer,
)
from ...sql.texts import ANNOTATIONS, DETAILS
from ...store import erased, terms
from . import transfers
from .edits import Edit
from .reach import Follower, Reach, extensions, told_of

Edits = Iterator[Edit]


def edits_to(reach: Reach, events: Sequence[Event]) -> Edits:
    followers = _FOLLOWERS | {name: one for app in extensions() for name, one in app.subjects.items()}
    by_subject = defaultdict(list)
    for event in events:
        by_subject[event.kind.partition(".")[0]].append(event)
    for subject, alike in by_subject.items():
        yield from followers.get(subject, _alone)(reach, alike)


def _alone(reach: Reach, events: Sequence[Event]) -> Edits:
    return (reach.event(event, reach.has_account(event.payload.get("account"))) for event in events)


def _versions(reach: Reach, events: Sequence[Event]) -> Edits:
    versions = reach.store.rows(AccountVersion).select_related("account", "book")
    for event in events:
        said = event.payload
        if (concerned := reach.has_account(said["account"])) or reach.event(event).values:
            row = versions.filter(account=said["id"], version=said["account_version"]).first()
            yield from reach.twins(event, row, concerned, actor="actor", reason="reason")
            if row:
                sound = account_hash(row.as_state()) == row.hash == said["hash"]
                yield Edit(row, reach.texts(row, concerned, "name", *ANNOTATIONS), sound)


def _periods(reach: Reach, events: Sequence[Event]) -> Edits:
    taken: list[Model | None] = []
    for event in (event for event in events if reach.event(event).values):
        said = {name: event.payload[name] for name in ("through", "actor", "reason")}
        rows = reach.store.rows(PeriodChange).filter(change=event.kind.partition(".")[2], **said)
        taken.append(next((row for row in rows.order_by("id") if row not in taken), None))
        yield from reach.twins(event, taken[-1], False, actor="actor")


def _marks(reach: Reach, events: Sequence[Event]) -> Edits:
    concerned = reach.transfers(event.payload["transfer"] for event in events)
    taken: list[Model | None] = []
    for event in events:
        said = event.payload
        if reach.event(event, said["transfer"] in concerned).values:
            rows = reach.store.rows(ClosingMark).filter(
                transfer__id=said["transfer"],
                marked=event.kind == "closing.marked",
                actor=said["actor"],
                reason=said["reason"],
            )
            taken.append(next((row for row in rows.order_by("id") if row not in taken), None))
            yield from reach.twins(
                event, taken[-1], said["transfer"] in concerned, actor="actor", reason="reason"
            )


def _holds(reach: Reach, events: Sequence[Event]) -> Edits:
    told = told_of(events, reach.store.rows(Hold), "hold")
    ended = {hold.id: hold for hold in told.values() if hold and not hold.remaining}
    concerned = {id: ended[id] for id in reach.holds(ended)}
    changing = {}
    for event, hold in told.items():
        yield reach.event(event, bool(hold and hold.id in concerned))
        if (
            hold
            and event.kind == "hold.created"
            and (hold.id in concerned or hold.actor in reach.blanks.actors)
        ):
            changing[hold.id] = hold
    made = list(reach.locked(reach.store.rows(Transfer)).filter(hold__in=list(changing)).order_by("seq"))
    placed = {row.hold_id: row for row in reversed(made)}
    for id, hold in changing.items():
        sound = id in placed and all(getattr(hold, name) == getattr(placed[id], name) for name in DETAILS)
        yield Edit(hold, reach.texts(hold, id in concerned, *DETAILS), sound)
    yield from transfers.edits_to(reach, made, concerned)


def _reservations(reach: Reach, events: Sequence[Event]) -> Edits:
    told = told_of(events, reach.store.rows(PendingSaga), "reservation")
    concerned = reach.reservations([row for row in set(told.values()) if row and row.status not in UNDECIDED])
    # At each of its events, since a saga commit that was refused at once has only its last.
    for event, row in told.items():
        yield reach.event(event)
        if row is None:
            continue
        request = reach.blanks.request(row.request, row.id in concerned, concerned.get(row.id, False))
        values: dict[str, Any] = {"request": request} if request != row.request else {}
        if row.status not in UNDECIDED and reach.blanks.names_actor(row.scope):
            values["scope"] = ERASED
        key = row.request["details"]["key"]
        sound = event.payload.get("terms") in (None, terms.digest_of_reservation(row))
        yield Edit(row, values, sound, key_digest=key and key_digest(row.scope, key))


def _sagas(reach: Reach, events: Sequence[Event]) -> Edits:
    yield from map(reach.event, events)
    starts = [event for event in events if event.kind == "saga.started"]
    told = told_of(starts, reach.store.rows(Saga).prefetch_related("steps"), "saga")
    concerned = reach.steps([saga for saga in told.values() if saga and saga.status not in Saga.UNFINISHED])
    for event, saga in told.items():
        if saga:
            own, steps = concerned.get(saga.id, []), saga.steps.all()
            values = reach.texts(saga, bool(own), "actor", "error")
            values |= {"name": ERASED} if reach.blanks.of({"description": saga.name}, bool(own)) else {}
            parts: dict[Any, Any] = {step: _step(reach, step, own) for step in steps}
            yield Edit(
                saga, values, event.payload.get("terms") in (None, terms.digest_of_saga(saga, steps)), parts
            )


def _step(reach: Reach, step: SagaStep, concerned: Sequence[SagaStep]) -> dict[str, Any]:
    """Nobody can tell whom the JSON of a host's own step is about, so it goes with any step of its saga."""
    if step.name not in BUILT_IN_STEPS:
        return reach.texts(step, bool(concerned), "input", "output", "resumed_with", "error")
    details = step.input["details"]
    blanks = reach.blanks.of(details, step in concerned)
    given = {"input": step.input | {"details": details | blanks}} if blanks else {}
    return given | reach.texts(step, step in concerned, "resumed_with", "error")


def _erasures(reach: Reach, events: Sequence[Event]) -> Edits:
    starts = [event for event in events if event.kind == erased.STARTED]
    for event, row in told_of(starts, reach.store.rows(Erasure), "erasure").items():
        yield from reach.twins(event, row, False, actor="actor")


_FOLLOWERS: dict[str, Follower] = {
    "account": _versions,
    "period": _periods,
    "closing": _marks,
    "hold": _holds,
    "reservation": _reservations,
    "saga": _sagas,
    "erasure": _erasures,
}
