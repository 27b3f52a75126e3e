"""The jobs take turns, a step each. Any number of workers can run them at once, beside live traffic."""

import random
import time
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cache, partial
from itertools import takewhile
from math import inf
from typing import Any

from ... import days
from ...store import Store, store_for
from ...store.callbacks import finishing
from ..context import Context
from ..sagas import saga_commits
from ..sagas.steps import Ledgers
from . import deferrals, jobs, standing
from .deferrals import Deferrals
from .jobs import EVENTS, SAGAS
from .steps import Job, Step, Stopping, Upkeep

EVENTS_SECONDS = 0.5
"""The pause between two numberings of events, whatever the other jobs do. Hundreds of ledgers lengthen it."""

_EVENTS_SECONDS_EACH = 0.005
_FEW = 10


def recover(ledgers: Ledgers, context: Context) -> Upkeep:
    saga_commits.require_no_transaction(context.store, "recovery")
    done, later = Upkeep(), Deferrals(deferrals.deferred(context.store))
    for job in jobs.RECOVERY.values():
        job.work(Step(ledgers, context, done, later, {}, inf, lambda: False))
    done.deferred = later.left
    return done


def upkeep(
    ledgers: Ledgers, context: Context, stopping: Stopping, only: Collection[str] | None = None
) -> Upkeep:
    keeper, stopping = Keeper(ledgers, context.store.alias, only), finishing(stopping)
    while keeper.rest() < inf and not keeper.interrupted:
        keeper.take_turn(stopping, context)
    return keeper.done


@dataclass
class _Run:
    """A job's work on what was due when it `began`, over as many steps as that takes."""

    began: datetime
    later: Deferrals
    is_last: bool
    """Whether no job that it follows had work left."""
    place: dict[Any, Any] = field(default_factory=dict)


class Keeper:
    """Where each job of one ledger has got to. It holds no connection, so one process can have many.

    A job that has finished rests for `interval` seconds. Without one, the keeper makes a single pass. `among` is the
    number of ledgers that share the process.
    """

    def __init__(
        self,
        ledgers: Ledgers,
        alias: str,
        only: Collection[str] | None = None,
        interval: float = inf,
        among: int = 1,
    ) -> None:
        installed = jobs.installed()
        self._ledgers, self._alias, self._interval = ledgers, alias, interval
        self._jobs = {name: job for name, job in installed.items() if only is None or name in only}
        self._events_rest = min(interval, max(EVENTS_SECONDS, among * _EVENTS_SECONDS_EACH))
        # Spread out, or the other jobs of all the ledgers would fall due together, and the events would wait for them.
        start = time.monotonic() + random.uniform(0, interval) if among > _FEW and interval < inf else -inf
        self._due = {name: -inf if name == EVENTS else start for name in self._jobs}
        self._runs: dict[str, _Run] = {}
        self._caught_up: dict[str, datetime] = {}
        """When each job last caught up, until that has been written down."""
        self._noted_at = -inf
        self._awaited = set(installed)
        """The jobs that have to end before a whole pass is noted."""
        self._before_pass = asdict(Upkeep())
        self._current = ""
        self.done = Upkeep()
        self.interrupted = False

    @property
    def may_be_cancelled(self) -> bool:
        """A saga's step is the host's code, which might take a failed statement for a reason to undo the saga."""
        return self._current != SAGAS

    def rest(self) -> float:
        """The seconds until a job is due."""
        return max(min(self._due.values(), default=inf) - time.monotonic(), 0)

    def wind_up(self) -> bool:
        return False

    def take_turn(self, stopping: Stopping, context: Context | None = None) -> None:
        """Give a step to each job that is due, and in between to the events whenever they are."""
        context = context or Context(store_for(self._alias))
        context.store.run(partial(self._take_turn, context, stopping))

    def _take_turn(self, context: Context, stopping: Stopping) -> None:
        store = context.store
        saga_commits.require_no_transaction(store, "recovery")
        put_off = cache(partial(deferrals.deferred, store))
        for name in filter(self._is_due, self._jobs):
            for one in (name, EVENTS) if self._has_rested(EVENTS) and name != EVENTS else (name,):
                self._current = one
                self.interrupted = bool(stopping())
                if self.interrupted:
                    return self._note(store)
                if self._is_due(one):
                    if one not in self._runs:
                        later = Deferrals([] if one == EVENTS else put_off())
                        self._runs[one] = _Run(days.now(), later, not self._waits_for_others(one))
                    self._step(one, context, stopping)
        return self._note(store)

    def _is_due(self, name: str) -> bool:
        """A job that is nearly due goes now too, so that the jobs share one turn and one write of their standing.

        In a single pass, a job that follows others waits for them, and so does its work once. The events never wait.
        """
        if self._interval == inf and name != EVENTS and self._waits_for_others(name):
            return False
        soon = 0 if name == EVENTS or self._interval == inf else self._interval / 10
        return self._due[name] <= time.monotonic() + soon

    def _has_rested(self, name: str) -> bool:
        """Its first step comes in its own place, so that a short pass has each job once."""
        return -inf < self._due.get(name, inf) <= time.monotonic()

    def _waits_for_others(self, name: str) -> bool:
        before = takewhile(lambda other: other != name, self._jobs)
        return self._jobs[name].follows and any(self._due[other] < inf for other in before)

    def _step(self, name: str, context: Context, stopping: Stopping) -> None:
        store, job, run = context.store, self._jobs[name], self._runs[name]
        step = Step(self._ledgers, context, self.done, run.later, run.place, job.seconds, stopping)
        _, error = deferrals.surviving(store, f"the job {name}", partial(_work, job, step))
        self.done.deferred, run.later.left = self.done.deferred + run.later.left + bool(error), 0
        if step.cut_short and not error:
            self._due[name] = time.monotonic()
            return
        del self._runs[name]
        self._awaited.discard(name)
        self._due[name] = time.monotonic() + self._rest_of(name, for_now=not (run.is_last or error))
        if error:
            self._caught_up.pop(name, None)
            standing.note_failure(store, name, error)
        else:
            self._caught_up[name] = run.began

    def _rest_of(self, name: str, for_now: bool) -> float:
        if self._interval == inf:
            return 0 if for_now else inf
        return self._events_rest if name == EVENTS else self._interval

    def _note(self, store: Store) -> None:
        """The events alone are noted once in an interval, which spares an idle ledger two writes a second."""
        is_single, now = self._interval == inf, time.monotonic()
        is_whole = not (self._awaited or self.interrupted) and (not is_single or self.rest() == inf)
        is_time = is_single or now >= self._noted_at + self._interval
        if is_whole or self._caught_up.keys() - (set() if is_time else {EVENTS}):
            so_far = asdict(self.done)
            counts = {name: count - self._before_pass[name] for name, count in so_far.items()}
            standing.note(store, self._caught_up, counts if is_whole else None)
            self._caught_up, self._noted_at = {}, now
            if is_whole:
                self._awaited, self._before_pass = set(self._jobs), so_far


def _work(job: Job, step: Step) -> None:
    job.work(step)
    if not step.cut_short:
        step.later.forget_settled(step.store)
