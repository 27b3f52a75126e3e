"""Driving a saga: forward a step at a time, and backward, last first, once one has failed.

Progress is written only by the saga's current runner, so a worker that stalls past its lease can record
nothing. A ledger step runs under that same row lock, so a stalled worker cannot move money either.
"""

import json
import logging
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

from ... import days
from ...conf import setting
from ...core import errors, limits
from ...core.details import json_object
from ...core.doubt import AFTER, Move, Outcome
from ...core.keys import SAGA_SCOPE, step_key
from ...models import Saga, SagaStep
from ...store import Store, feed, store_for
from ...store.callbacks import finishing
from .. import saga_transfers
from ..saga_transfers import ACTIVE
from .saga_commits import back_off, lease
from .steps import (
    Ledgers,
    LedgerStep,
    PauseSaga,
    RetryStep,
    Step,
    StepCall,
    StepFailed,
    is_ledger_step,
    step_named,
)

logger = logging.getLogger("kuatia_ledger")

Result = TypeVar("Result")


class _Superseded(Exception):
    """Another runner has taken the saga over."""


class _NeedsPerson(Exception):
    """The step is not registered here, or it ran and returned what cannot be stored."""


# After one of these the step may have taken effect. OSError covers timeouts and lost connections.
_UNCERTAIN = (errors.OutcomeUnknown, OSError)
_TRANSIENT = (*_UNCERTAIN, RetryStep)
_STOPS = {
    Move.PAUSE: (SagaStep.Status.PAUSED, Saga.Status.PAUSED),
    Move.COMPENSATE: (SagaStep.Status.FAILED, Saga.Status.COMPENSATING),
    Move.ASK_A_PERSON: (SagaStep.Status.PENDING, Saga.Status.NEEDS_ATTENTION),
}


def set_status(
    store: Store, saga: Saga, status: str, *, runner: UUID | None = None, actor: str = "", **values: Any
) -> None:
    """Change the status of a saga whose row this transaction has locked."""
    store.change(
        saga, status=status, runner=runner, lease_until=runner and lease(), updated_at=days.now(), **values
    )
    feed.emit(store, f"saga.{status}", saga=str(saga.id), actor=actor)


class Run:
    def __init__(self, ledgers: Ledgers, store: Store, saga: Saga) -> None:
        self.ledger = ledgers(using=store.alias, scope=SAGA_SCOPE, actor=saga.actor)
        self.store = store
        self.saga = saga
        self.runner = saga.runner
        self.steps: list[SagaStep] = []
        self._checked = False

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
        if reversed_step := self._reversed_from_outside():
            error = "it was reversed from outside, so the saga cannot go forward; undo it, or dismiss it"
            self._stop(reversed_step, reversed_step.status, Saga.Status.NEEDS_ATTENTION, error)
        elif failure := self._try(step, undo=False):
            # The last try has already moved the doubt, and a second look at the same outcome moves it no further.
            move = AFTER[step.in_doubt, _outcome(step, failure)].move
            self._stop(step, *_STOPS[move], "" if move is Move.PAUSE else _describe(failure))

    def _reversed_from_outside(self) -> SagaStep | None:
        """Asked once a run, since the ledger reverses no step of a saga that is running.

        A step that has not finished counts too: its key would replay the transfer as if that still stood.
        """
        checked, self._checked = self._checked, True
        for step in self.steps if not checked else ():
            store = store_for(_alias_of(step) or self.store.alias)
            if step.attempts and store.run(partial(saga_transfers.is_reversed, store, self.saga, step)):
                return step
        return None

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
                in_doubt = not undo and AFTER[doubted, _outcome(row, outcome)].in_doubt
                self.store.change(row, attempts=attempts, in_doubt=in_doubt)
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
                finishing(step.undo)(call)
                return {"status": SagaStep.Status.UNDONE}
            return {"status": SagaStep.Status.DONE, "output": _stored(finishing(step.run)(call))}
        except Exception as failure:
            if not isinstance(failure, (PauseSaga, StepFailed, *_TRANSIENT, errors.LedgerError)):
                logger.exception("Step %s of saga %s failed", row.name, self.saga.id)
            return failure

    def _call(self, step: SagaStep, *, undo: bool) -> StepCall[Any]:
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


def _outcome(step: SagaStep, failure: Exception) -> Outcome:
    if isinstance(failure, (*_UNCERTAIN, _NeedsPerson)):
        return Outcome.UNKNOWN
    if isinstance(failure, PauseSaga):
        return Outcome.PAUSED
    if is_ledger_step(step.name) and not isinstance(failure, StepFailed | RetryStep):
        if not isinstance(failure, errors.LedgerError):
            # A signal handler's exception, for one, can come just after the transfer.
            return Outcome.UNKNOWN
        # A ledger refuses for good only after finding the step's key unused.
        return Outcome.FAILED if failure.retryable else Outcome.NEVER
    return Outcome.NEVER if isinstance(failure, StepFailed) else Outcome.FAILED


def _alias_of(step: SagaStep) -> str | None:
    return step.input["using"] if is_ledger_step(step.name) else None


def _stored(output: object) -> dict[str, Any]:
    try:
        stored: dict[str, Any] = json.loads(json_object(output, "output"))
    except errors.LedgerError as refusal:
        raise _NeedsPerson(f"the step ran, but {refusal}") from refusal
    return stored


def _describe(failure: Exception) -> str:
    named = "" if isinstance(failure, errors.LedgerError | _NeedsPerson) else f"{type(failure).__name__}: "
    return (named + str(failure)).encode(errors="replace").decode().replace("\x00", "")[: limits.DESCRIPTION]
