"""Planning an erasure, starting it, and carrying it on. Each step is a transaction, which also keeps its place."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from django.db.models import Q, QuerySet

from ... import days
from ...core import lifecycle, limits
from ...core.details import KeyRef, actor_of, key_of
from ...core.erasure import ERASED, kept
from ...core.errors import (
    Contention,
    InvalidValue,
    LedgerError,
    LedgerUnavailable,
    OutcomeUnknown,
    UnfinishedWork,
    UnknownAccount,
)
from ...core.keys import request_key
from ...core.names import AccountRef, reason_of
from ...core.reservations import UNDECIDED
from ...core.state import Directory
from ...models import Account, Erasure, Hold, PendingSaga, Saga
from ...models.holds import due
from ...store import Store, erased, feed, keys, locks, lookup
from ...store.ids import new_id
from .. import expiry
from ..account_versions import append_version
from ..context import Context
from . import edits, stages
from .edits import Edit
from .reach import Reach, extensions, pages

_MOST_TOLD = 20
_TRIES = 20


@dataclass(frozen=True)
class ErasurePlan:
    """How many `rows` of each kind would lose a text, and the `unfinished` work for which it would be refused."""

    rows: dict[str, int]
    unfinished: list[str]


def asked(store: Store, accounts: Any, transfers: Any, actors: Any, keep: Any) -> Erasure:
    """The erasure that these arguments ask for, unsaved."""
    given = {"accounts": accounts, "transfers": transfers, "actors": actors, "keep": keep}
    lists = {name: _listed(value, name) for name, value in given.items()}
    erasure = Erasure(
        accounts=_found(lists, "accounts", lambda ref: [_code_of(store, ref)]),
        transfers=_found(lists, "transfers", lambda ref: [lookup.transfer(store, ref).id]),
        actors=_found(lists, "actors", _texts_of),
        keep=kept(lists["keep"]),
    )
    if not (erasure.accounts or erasure.transfers or erasure.actors):
        raise InvalidValue("name at least one account, transfer or actor to erase", field="accounts")
    return erasure


def plan(store: Store, erasure: Erasure) -> ErasurePlan:
    reach, seen = Reach(store, erasure), dict[str, set[Any]]()
    place: stages.Place | None = stages.first_place(store)
    while place:
        found, place = stages.advance(reach, place)
        for edit in found:
            seen.setdefault(edit.kind, set()).add(edit.row.pk)
    return ErasurePlan(
        {kind: len(ids) for kind, ids in sorted(seen.items())}, unfinished_work(reach, freed=False)
    )


def unfinished_work(reach: Reach, *, freed: bool = True) -> list[str]:
    """An erasure first frees what has expired. A plan passes `freed=False`, and leaves that work out itself."""
    return list(islice(_unfinished_work(reach, freed), _MOST_TOLD)) if reach.accounts or reach.named else []


def erase(context: Context, erasure: Erasure, reason: str, actor: object, key: KeyRef | None) -> Erasure:
    """Within the caller's transaction it is one savepoint, so that a refusal leaves nothing half done."""
    store = context.store

    def work() -> Erasure:
        return finish(store, start(context, erasure, reason, actor, key))

    return store.write(work) if store.run(lambda: store.in_callers_transaction) else work()


def start(context: Context, erasure: Erasure, reason: str, actor: object, key: KeyRef | None) -> Erasure:
    """Put it on record. From then on it will be finished, by whoever gets to it."""
    store, reason, actor = context.store, reason_of(reason), context.acting(actor)
    request = request_key(context.scope, key_of(key), "erase", [*_terms(erasure), reason])
    expiry.free_overdue(store, store.run(lambda: Reach(store, erasure).accounts))

    def work() -> Erasure:
        locks.require_latest_data(store, "an erasure")
        locks.take(store, locks.ERASING)
        if used := keys.result_of(store, request):
            found = store.rows(Erasure).get(id=used["erasure"])
        else:
            # A new key is a new request, and one that is under way leaves out what was written since it began.
            alike = (one for one in ([] if request else under_way(store)) if _terms(one) == _terms(erasure))
            found = next(alike, None) or begun()
            keys.record(store, request, {"erasure": found.id})
        found.replayed = found is not erasure
        return found

    def begun() -> Erasure:
        if left := unfinished_work(Reach(store, erasure)):
            raise UnfinishedWork(
                f"nothing was erased, because of {', '.join(left)}; end that first", work=left
            )
        erasure.id, erasure.reason, erasure.actor, erasure.started_at = new_id(), reason, actor, days.now()
        feed.emit(store, erased.STARTED, **erased.facts_of(store.insert(erasure)))
        return erasure

    return store.write(work)


def finish(store: Store, erasure: Erasure, stopping: Callable[[], bool] = lambda: False) -> Erasure:
    """Carry on an erasure for the caller who started it. It is on record, so an interruption is no refusal."""
    nested = store.connection.in_atomic_block
    try:
        found = carry_on(store, erasure.id, stopping, tries=1 if nested else _TRIES)
    except (Contention, LedgerUnavailable, OutcomeUnknown) as failure:
        if nested:
            raise
        raise OutcomeUnknown(
            f"erasure {erasure} was interrupted; upkeep will carry it on, and so will the same call",
            erasure=erasure.id,
        ) from failure
    found.replayed = erasure.replayed
    return found


def carry_on(store: Store, id: int, stopping: Callable[[], bool], tries: int = 1) -> Erasure:
    """A step gives way to whoever holds one of its rows, and is made up to `tries` times."""
    failures = 0
    with store.watching(None):
        while True:
            try:
                store.run(partial(_number_events, store, id))
                erasure = store.write(partial(_step, store, id))
            except Contention:
                if (failures := failures + 1) >= tries:
                    raise
                time.sleep(0.05 * failures)
                continue
            failures = 0
            if erasure.finished or stopping():
                return erasure


def under_way(store: Store) -> QuerySet[Erasure]:
    return store.rows(Erasure).filter(finished_at=None)


def _number_events(store: Store, id: int) -> None:
    """An event is hashed as it is numbered, and the hash must be of what it first said."""
    if store.rows(Erasure).filter(id=id, steps=1).exists():
        feed.number(store)


def _step(store: Store, id: int) -> Erasure:
    locks.take(store, locks.ERASING)
    erasure = store.rows(Erasure).get(id=id)
    if erasure.finished:
        return erasure
    locks.wait_briefly(store)
    place, counts = erasure.place, Counter(erasure.rows)
    following: stages.Place | None = None if place else stages.first_place(store)
    if place:
        found, following = stages.advance(Reach(store, erasure, writing=True), place)
        renewed = [edit for edit in found if isinstance(edit.row, Account) and not edit.row.closed]
        counts.update(_renew(store, erasure, edit) for edit in renewed)
        counts.update(edits.apply(store, erasure, [] if renewed else found))
    values: dict[str, Any] = {
        "steps": erasure.steps + 1,
        "rows": dict(sorted(counts.items())),
        "place": following or {},
    }
    if following is None:
        values |= {"finished_at": days.now(), "actors": [ERASED] * len(erasure.actors)}
        feed.emit(store, erased.FINISHED, erasure=str(id), rows=values["rows"])
    store.change(erasure, **values)
    return erasure


def _renew(store: Store, erasure: Erasure, edit: Edit) -> str:
    """An open account gets a new version, so that no process goes on remembering the old one."""
    account: Any = edit.row
    if not edit.sound:
        raise edits.damaged(erasure.id, f"account {account}")
    settings = {name: value for name, value in edit.values.items() if not name.startswith("user_data")}
    settings |= {"user_data": None} if len(settings) < len(edit.values) else {}
    current = account.as_state()
    append_version(
        store, current, lifecycle.updated(current, settings, Directory({}, {})), "updated", "", ERASED
    )
    return edit.kind


def _unfinished_work(reach: Reach, freed: bool) -> Iterator[str]:
    store = reach.store
    for holds in pages(store.rows(Hold).filter(~Q(remaining=0), Q() if freed else ~due(days.now()))):
        yield from (f"hold {id}" for id in sorted(reach.holds([hold.id for hold in holds])))
    undecided = store.rows(PendingSaga).filter(status__in=UNDECIDED)
    for reservations in pages(undecided if freed else undecided.exclude(expires_at__lte=days.now())):
        yield from (f"reservation {id}" for id in reach.reservations(reservations))
    for sagas in pages(store.rows(Saga).filter(status__in=Saga.UNFINISHED).prefetch_related("steps")):
        yield from (f"saga {id}" for id in reach.steps(sagas))
    for app in extensions():
        yield from app.unfinished(reach)


def _terms(erasure: Erasure) -> tuple[Any, ...]:
    return erasure.accounts, erasure.transfers, erasure.actors, erasure.keep


def _listed(given: Any, field: str) -> list[Any]:
    if isinstance(given, str | bytes | dict) or not isinstance(given, Iterable) or hasattr(given, "_fields"):
        raise InvalidValue(f"{field} must be a list", field=field)
    listed = list(islice(given, limits.ERASURE + 1))
    limits.require_at_most(len(listed), limits.ERASURE, field, "entries")
    return listed


def _found(lists: dict[str, list[Any]], field: str, texts_of: Callable[[Any], Iterable[str]]) -> list[str]:
    try:
        return sorted({text for given in lists[field] for text in texts_of(given)})
    except LedgerError as refusal:
        refusal.field = field
        raise


def _code_of(store: Store, ref: AccountRef) -> str:
    try:
        return lookup.account(store, ref).code
    except UnknownAccount as unknown:
        words = f"there is no account {unknown.account!r} to erase; check its code"
        raise UnknownAccount(words, **unknown.facts) from None


def _texts_of(actor: Any) -> set[str]:
    """A user may be on record by their name, and by whatever the setting `ACTOR` has made of them since."""
    texts = {
        actor_of(actor),
        *([actor_of(str(actor.get_username()))] if hasattr(actor, "get_username") else []),
    }
    if not (texts := texts - {"", ERASED}):
        raise InvalidValue(f"an actor cannot be empty, or {ERASED!r}", field="actors")
    return texts
