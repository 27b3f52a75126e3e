"""Starting sagas, and what a person can do about one that has stopped."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from uuid import uuid4

from django.db import connections

from ... import days
from ...core import errors, limits
from ...core.details import json_object, key_of
from ...core.keys import Key, detail_arguments
from ...core.names import fold_text, reason_of, text
from ...core.reservations import details_from_json
from ...models import Saga, SagaStep
from ...store import Store, feed, lookup, origins, store_for
from ...store.caches import progress
from ...store.ids import new_id
from ...store.terms import digest_of_saga
from .. import attempts
from ..context import Context
from ..saga_transfers import ACTIVE
from .runs import Run, set_status
from .saga_commits import lease, require_no_transaction
from .steps import Ledgers, LedgerStep, Step, step_named

TAKEOVERS = 3
"""How often a saga is carried on from one place. A step that ends its process must not end upkeep's for ever."""


def run(
    ledgers: Ledgers, context: Context, given: Iterable[Step], name: str, key_text: object, actor: object
) -> Saga:
    store, steps, name = context.store, _checked(given), text(name, "name", limits.CODE)
    for step in steps:
        if isinstance(step, LedgerStep):
            origins.require_own(store_for(step.input["using"] or store.alias), *step._named)
    key = context.key(
        key_of(key_text), "saga", {"name": name, "steps": [[step.name, _request(step)] for step in steps]}
    )
    require_no_transaction(store, "a saga")

    saga = attempts.write_row(
        context,
        lambda _: _insert(store, steps, name, context.acting(actor), key),
        key,
        Saga,
        checks_key=False,
    )
    if not saga.replayed:
        saga = Run(ledgers, store, saga).drive()
    elif saga.status in ACTIVE:
        saga = carry_on(ledgers, store, saga.id) or saga
        saga.replayed = True
    if saga.status in ACTIVE:
        raise errors.OutcomeUnknown(
            f"saga {saga.id} is under way; send the call again with the same key", saga=saga.id
        )
    return saga


def carry_on(ledgers: Ledgers, store: Store, id: int) -> Saga | None:
    """Take over a saga whose lease has run out, and drive it. Returns None if it is someone else's."""

    def claim() -> Saga | None:
        abandoned = store.rows(Saga).filter(id=id, status__in=ACTIVE, lease_until__lte=days.now())
        if saga := abandoned.select_for_update(skip_locked=True, no_key=True).first():
            store.change(saga, runner=uuid4(), lease_until=lease())
            if _count_takeover(store, saga, counter) > TAKEOVERS:
                error = f"Its process has ended {TAKEOVERS + 1} times at the same step"
                set_status(store, saga, Saga.Status.NEEDS_ATTENTION, error=error)
                progress.forget(store, counter)
        return saga

    counter = f"takeovers:{id}"
    if (saga := store.write(claim)) and saga.status in ACTIVE:
        saga = Run(ledgers, store, saga).drive()
        # The saga has moved whether or not this is recorded, so a failure is no refusal.
        with suppress(errors.LedgerError):
            store.write(partial(progress.forget, store, counter))
    return saga


def _count_takeover(store: Store, saga: Saga, counter: str) -> int:
    place = [saga.status, store.rows(SagaStep).filter(saga=saga, status=SagaStep.Status.DONE).count()]
    earlier = progress.data(store, counter)
    count: int = earlier["count"] + 1 if earlier.get("place") == place else 1
    progress.note(store, counter, data={"place": place, "count": count})
    return count


def resume(
    ledgers: Ledgers, context: Context, ref: Saga | int, data: Mapping[str, Any] | None, actor: object
) -> Saga:
    store, given = context.store, json.loads(json_object(data, "data"))
    require_no_transaction(store, "resuming a saga")
    return Run(ledgers, store, store.write(lambda: wake(context, ref, given, actor))).drive()


def wake(context: Context, ref: Saga | int, data: Mapping[str, Any], actor: object) -> Saga:
    """Lease a paused saga within the current transaction. Once that commits, upkeep drives it if nobody else does."""
    store = context.store
    saga = _locked(store, ref, Saga.Status.PAUSED)
    paused = store.rows(SagaStep).filter(saga=saga, status=SagaStep.Status.PAUSED)
    paused.update(status=SagaStep.Status.PENDING, resumed_with=data)
    set_status(store, saga, Saga.Status.RUNNING, runner=uuid4(), actor=context.acting(actor))
    return saga


def retry(ledgers: Ledgers, context: Context, ref: Saga | int, compensate: bool, actor: object) -> Saga:
    store = context.store
    if not isinstance(compensate, bool):
        raise errors.InvalidValue("compensate must be True or False", field="compensate")
    require_no_transaction(store, "retrying a saga")
    return Run(ledgers, store, store.write(lambda: restart(context, ref, compensate, actor))).drive()


def restart(context: Context, ref: Saga | int, compensate: bool, actor: object) -> Saga:
    """As `wake`, for a saga that needs attention."""
    store = context.store
    saga = _locked(store, ref, Saga.Status.NEEDS_ATTENTION)
    steps = store.rows(SagaStep).filter(saga=saga)
    backward = steps.filter(status=SagaStep.Status.FAILED).exists()
    if compensate and not backward and (stuck := steps.exclude(status=SagaStep.Status.DONE).first()):
        store.change(stuck, status=SagaStep.Status.FAILED, in_doubt=False)
    status = Saga.Status.COMPENSATING if backward or compensate else Saga.Status.RUNNING
    set_status(store, saga, status, runner=uuid4(), actor=context.acting(actor))
    return saga


def dismiss(context: Context, ref: Saga | int, actor: object, reason: str) -> Saga:
    store, reason = context.store, reason_of(reason)

    def work() -> Saga:
        saga = _locked(store, ref, Saga.Status.NEEDS_ATTENTION)
        error = f"{saga.error}\nDismissed: {reason}" if reason else saga.error
        set_status(store, saga, Saga.Status.DISMISSED, actor=context.acting(actor), error=error)
        return saga

    return store.write(work)


def _checked(given: Iterable[Step]) -> list[Step]:
    steps = list(given) if isinstance(given, Iterable) else []
    if not steps or not all(isinstance(step, Step) for step in steps):
        raise errors.InvalidValue("a saga needs a list of one or more steps", field="steps")
    limits.require_at_most(len(steps), limits.SAGA_STEPS, "steps", "entries")
    for step in steps:
        if not hasattr(step, "input"):
            raise errors.InvalidValue(
                f"{type(step).__name__}.__init__ must pass what the step needs to super().__init__()",
                field="steps",
            )
        if type(step_named(getattr(step, "name", type(step).__name__), step.input)) is not type(step):
            raise errors.UnknownStep(
                f"{type(step).__name__} needs a name of its own, and register_step", step=step.name
            )
        if isinstance(step, LedgerStep) and step.input["using"] not in (None, *connections):
            raise errors.InvalidValue(f"there is no database {step.input['using']!r}", field="using")
    return steps


def _insert(store: Store, steps: list[Step], name: str, actor: str, key: Key | None) -> Saga:
    now, pending = days.now(), SagaStep.Status.PENDING
    saga = Saga(
        id=new_id(),
        token=uuid4(),
        name=name,
        status=Saga.Status.RUNNING,
        actor=actor,
        runner=uuid4(),
        lease_until=lease(),
        created_at=now,
        updated_at=now,
    )
    store.insert(saga)
    rows = store.rows(SagaStep).bulk_create(
        SagaStep(saga_id=saga.id, position=position, name=step.name, input=step.input, status=pending)
        for position, step in enumerate(steps)
    )
    facts = {"saga": str(saga.id), "terms": digest_of_saga(saga, rows), "key": key and key.digest}
    feed.emit(store, "saga.started", **facts, actor=actor)
    return saga


def _request(step: Step) -> dict[str, Any]:
    """The step's input as a request: a ledger step's has no actor, and its codes in their compared form."""
    if not isinstance(step, LedgerStep):
        return step.input
    # A saga's key is stored even if its codes name nothing, so they keep their joiners, as format 1 has it.
    codes = {name: fold_text(step.input[name]) for name in ("from", "to", "asset")}
    details = details_from_json(step.input["details"])
    book = {} if details.book is None else {"book": fold_text(details.book)}
    return step.input | codes | {"details": detail_arguments(details) | book}


def _locked(store: Store, ref: Saga | int, status: Saga.Status) -> Saga:
    saga = lookup.by_id(store, Saga, ref, lock=True)
    if saga.status != status:
        raise errors.SagaStateConflict(
            f"saga {saga.id} is {saga.status}, not {status.value}", saga=saga.id, status=str(saga.status)
        )
    return saga
