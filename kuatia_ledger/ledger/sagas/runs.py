"""Driving a saga: forward a step at a time, and backward, last first, once one has failed.

Progress is written only by the saga's current runner, so a worker that stalls past its lease can record
nothing. A ledger step runs under that same row lock, so a stalled worker cannot move money either.
"""

import json
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import UUID

from ... import days
from ...conf import setting
from ...core import errors, limits
from ...core.details import json_object
from ...core.keys import SAGA_SCOPE, step_key
from ...models import Saga, SagaStep
from ...store import Store, feed
from .saga_commits import back_off, lease
from .steps import LedgerStep, PauseSaga, RetryStep, Step, StepCall, StepFailed, step_named

if TYPE_CHECKING:
    from ..facade import Ledger

logger = logging.getLogger("kuatia_ledger")

Result = TypeVar("Result")

ACTIVE = (Saga.Status.RUNNING, Saga.Status.COMPENSATING)


class _Superseded(Exception):
    """Another runner has taken the saga over."""


class _NeedsPerson(Exception):
    """The step is not registered here, or it ran and returned what cannot be stored."""


# After one of these the step may have taken effect. OSError covers timeouts and lost connections.
_UNCERTAIN = (errors.OutcomeUnknown, OSError)
_TRANSIENT = (*_UNCERTAIN, RetryStep)


def set_status(
    store: Store, saga: Saga, status: str, *, runner: UUID | None = None, actor: str = "", **values: Any
) -> None:
    """Change the status of a saga whose row this transaction has locked."""
    store.change(
        saga, status=status, runner=runner, lease_until=runner and lease(), updated_at=days.now(), **values
    )
    feed.emit(store, f"saga.{status}", saga=str(saga.id), actor=actor)


class Run:
    def __init__(self, ledger: "Ledger", store: Store, saga: Saga) -> None:
        self.ledger = type(ledger)(using=store.alias, scope=SAGA_SCOPE, actor=saga.actor)
        self.store = store
        self.saga = saga
        self.runner = saga.runner
        self.steps: list[SagaStep] = []

    def drive(self) -> Saga:
        """Go on until the saga ends or pauses, and return it as it then stands."""
        try:
            while self._reload().status in ACTIVE and self.saga.runner == self.runner:
                if self.saga.status == Saga.Status.RUNNING:
                    self._forward()
                else:
                    self._backward()
        except _Superseded:
            self._reload()
        except errors.LedgerError as failure:
            raise errors.OutcomeUnknown(
                f"saga {self.saga.id} was interrupted, and recovery will carry it on", saga=self.saga.id
            ) from failure
        return self.saga

    def _reload(self) -> Saga:
        saga, steps = self.store.rows(Saga), self.store.rows(SagaStep).filter(saga=self.saga.id)
        self.saga, self.steps = self.store.run(lambda: (saga.get(id=self.saga.id), list(steps)))
        return self.saga

    def _forward(self) -> None:
        step = next((step for step in self.steps if step.status != SagaStep.Status.DONE), None)
        if step is None:
            self._as_runner(lambda: self._set(Saga.Status.COMPLETED, error=""))
            return
        failure = self._try(step, undo=False)
        if isinstance(failure, PauseSaga):
            self._stop(step, SagaStep.Status.PAUSED, Saga.Status.PAUSED, "")
        elif failure is not None and (step.in_doubt or isinstance(failure, _NeedsPerson)):
            # Undoing the earlier steps could give money back for something that did happen.
            self._stop(step, SagaStep.Status.PENDING, Saga.Status.NEEDS_ATTENTION, _describe(failure))
        elif failure is not None:
            self._stop(step, SagaStep.Status.FAILED, Saga.Status.COMPENSATING, _describe(failure))

    def _backward(self) -> None:
        step = next((step for step in reversed(self.steps) if step.status == SagaStep.Status.DONE), None)
        if step is None:
            self._as_runner(lambda: self._set(Saga.Status.COMPENSATED))
        elif failure := self._try(step, undo=True):
            self._stop(step, SagaStep.Status.DONE, Saga.Status.NEEDS_ATTENTION, _describe(failure))

    def _try(self, row: SagaStep, *, undo: bool) -> Exception | None:
        """Run or undo a step, with retries. Returns why it did not finish."""
        try:
            step = step_named(row.name, row.input)
        except errors.UnknownStep as unknown:
            return _NeedsPerson(str(unknown))
        failure = self._try_once(row, step, undo=undo)
        for retry in range(setting("SAGA_RETRIES")):
            if not (isinstance(failure, _TRANSIENT) or getattr(failure, "retryable", False)):
                break
            back_off(retry)
            failure = self._try_once(row, step, undo=undo)
        return failure

    def _try_once(self, row: SagaStep, step: Step, *, undo: bool) -> Exception | None:
        """A failure to record progress is not the step's failure: it ends the run, and recovery carries on."""
        doubted, attempts = row.in_doubt, row.attempts + 1

        def record(outcome: dict[str, Any] | Exception) -> Exception | None:
            if isinstance(outcome, Exception):
                self.store.change(
                    row, attempts=attempts, in_doubt=not undo and _leaves_doubt(step, outcome, doubted)
                )
                return outcome
            self.store.change(row, attempts=attempts, in_doubt=False, error="", **outcome)
            return None

        # Only a step on the saga's own ledger commits with its record. Any other could outlive a crash unrecorded.
        if not (undo or (isinstance(step, LedgerStep) and step.input["using"] in (None, self.store.alias))):
            self._as_runner(lambda: self.store.change(row, attempts=attempts, in_doubt=True))
        if isinstance(step, LedgerStep):
            return self._as_runner(lambda: record(self._act(row, step, undo=undo)))
        outcome = self._act(row, step, undo=undo)
        return self._as_runner(lambda: record(outcome))

    def _act(self, row: SagaStep, step: Step, *, undo: bool) -> dict[str, Any] | Exception:
        """What to record of the step, or what it raised."""
        call = self._call(row, undo=undo)
        try:
            if undo:
                step.undo(call)
                return {"status": SagaStep.Status.UNDONE}
            return {"status": SagaStep.Status.DONE, "output": _stored(step.run(call))}
        except Exception as failure:
            if not isinstance(failure, (PauseSaga, StepFailed, *_TRANSIENT, errors.LedgerError)):
                logger.exception("Step %s of saga %s failed", row.name, self.saga.id)
            return failure

    def _call(self, step: SagaStep, *, undo: bool) -> StepCall:
        key = step_key(self.saga.token, step.position) + (":undo" if undo else "")
        outputs = [earlier.output or {} for earlier in self.steps[: step.position]]
        return StepCall(self.ledger, self.saga.id, key, step.input, outputs, step.output, step.resumed_with)

    def _stop(self, step: SagaStep, step_status: str, saga_status: str, error: str) -> None:
        def work() -> None:
            self.store.change(step, status=step_status, error=error)
            self._set(saga_status, error=error and f"Step {step.position + 1} ({step.name}): {error}")

        self._as_runner(work)

    def _set(self, status: str, **values: Any) -> None:
        set_status(self.store, self.saga, status, runner=self.runner if status in ACTIVE else None, **values)

    def _as_runner(self, work: Callable[[], Result]) -> Result:
        def fenced() -> Result:
            mine = self.store.rows(Saga).filter(id=self.saga.id, runner=self.runner)
            if not mine.update(lease_until=lease()):
                raise _Superseded
            return work()

        return self.store.write(fenced)


def _leaves_doubt(step: Step, failure: Exception, doubted: bool) -> bool:
    """Whether the step may have taken effect, given this failure and the tries before it."""
    if isinstance(failure, (*_UNCERTAIN, _NeedsPerson)):
        return True
    # A ledger refuses only after finding the step's key unused.
    refused = (
        isinstance(step, LedgerStep) and isinstance(failure, errors.LedgerError) and not failure.retryable
    )
    return doubted and not refused and not isinstance(failure, StepFailed | PauseSaga)


def _stored(output: object) -> dict[str, Any]:
    try:
        stored: dict[str, Any] = json.loads(json_object(output, "output"))
    except errors.LedgerError as refusal:
        raise _NeedsPerson(f"the step ran, but {refusal}") from refusal
    return stored


def _describe(failure: Exception) -> str:
    named = "" if isinstance(failure, errors.LedgerError | _NeedsPerson) else f"{type(failure).__name__}: "
    return (named + str(failure)).encode(errors="replace").decode().replace("\x00", "")[: limits.DESCRIPTION]
