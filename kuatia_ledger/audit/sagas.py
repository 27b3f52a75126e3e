"""Each saga against its steps, and each step that moves money on this ledger against the journal."""

from collections.abc import Iterator, Sequence

from ..core.keys import BUILT_IN_STEPS, SAGA_SCOPE, key_digest, step_key
from ..core.names import fold
from ..models import Saga, SagaStep, Transfer
from ..store import Store
from ..store.database import chunks
from . import keys
from .results import Problem
from .scan import Problems, Scan, divisible

_Step = SagaStep.Status
_AT_ONCE = 50


def changed(scan: Scan) -> set[int]:
    """The sagas with a new event, and the unfinished ones, because a step can end without an event."""
    if not scan.increment:
        return set()
    live = scan.store.rows(Saga).filter(status__in=Saga.UNFINISHED)
    return scan.named("saga", "saga").union(live.values_list("id", flat=True))


@divisible
def check_sagas(scan: Scan) -> Problems:
    for page in scan.pages("sagas", scan.store.rows(Saga), "id", changed=changed(scan)):
        for ids in chunks([id for (id,) in page], _AT_ONCE):
            yield from scan.each(ids, _examine, lambda store, id: f"saga {id}")


def _examine(store: Store, ids: Sequence[int]) -> Problems:
    sagas = {
        saga: list(saga.steps.all()) for saga in store.rows(Saga).filter(id__in=ids).prefetch_related("steps")
    }
    made = _transfers(store, sagas)
    for saga, steps in sagas.items():
        faults = list(_disorder(saga, steps))
        if (saga, len(steps)) in made:
            faults.append(f"made a transfer as step {len(steps) + 1}, which it does not have")
        for step in steps:
            if step.name in BUILT_IN_STEPS and step.input["using"] is None:
                faults += _against_journal(step, made.get((saga, step.position)))
        yield from (Problem("sagas", f"saga {saga.id}", fault) for fault in faults)


def _disorder(saga: Saga, steps: Sequence[SagaStep]) -> Iterator[str]:
    if not steps or [step.position for step in steps] != list(range(len(steps))):
        yield "has lost a step"
    statuses = {step.status for step in steps}
    if (
        (saga.status == Saga.Status.COMPLETED and statuses & {_Step.PENDING, _Step.PAUSED, _Step.FAILED})
        or (saga.status == Saga.Status.COMPENSATED and _Step.DONE in statuses)
        or (saga.status == Saga.Status.PAUSED and _Step.PAUSED not in statuses)
    ):
        yield f"cannot be {saga.status} with steps that are {', '.join(sorted(statuses))}"


def _against_journal(step: SagaStep, transfer: Transfer | None) -> Iterator[str]:
    """Such a step commits together with its record, so the two cannot differ even after a crash."""
    name, given = f"has a step {step.position + 1} that", step.input
    if (step.status in (_Step.DONE, _Step.UNDONE)) != (transfer is not None):
        yield f"{name} is {step.status}, but made {'a' if transfer else 'no'} transfer"
    elif transfer:
        asset, amount = fold(given["asset"]), int(given["amount"])
        moved = {
            (fold(line.account.code), fold(line.asset.code), line.amount) for line in transfer.lines.all()
        }
        if moved != {(fold(given["from"]), asset, -amount), (fold(given["to"]), asset, amount)}:
            yield f"{name} asks for something other than its transfer did"
        if (step.output or {}).get("transfer") != transfer.id:
            yield f"{name} names another transfer than it made"
        if step.status == _Step.UNDONE and transfer.reversal is None:
            yield f"{name} is undone, but its transfer was not reversed"


def _transfers(store: Store, sagas: dict[Saga, list[SagaStep]]) -> dict[tuple[Saga, int], Transfer]:
    """What was committed under the key of each step, and of the one that would follow the last."""
    places = {
        key_digest(SAGA_SCOPE, step_key(saga.token, position)): (saga, position)
        for saga, steps in sagas.items()
        for position in {*(step.position for step in steps), len(steps)}
    }
    results = keys.results(store, list(places))
    made = {
        result["transfer"]: places[digest] for digest, result in results.items() if result.get("transfer")
    }
    rows = store.rows(Transfer).prefetch_related("lines__account", "lines__asset", "reversals")
    return {made[row.id]: row for ids in chunks(list(made)) for row in rows.filter(id__in=ids)}
