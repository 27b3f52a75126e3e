"""The queue of one database. A thread writes whatever came during its last write, so there is no timer.

Payments that would keep it waiting are written by a thread on the side, one for each account in the way. Later
payments on that account are parked until that thread is done.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from django.db import Error, close_old_connections, connections

from ...core.errors import Contention, LedgerUnavailable, OutcomeUnknown
from ...store import Store, store_for
from ...store.transactions import came_after_commit
from ..context import Context
from ..transfers import commits
from . import calls, rounds
from .calls import Answer, Call
from .rounds import Again, Side
from .sessions import Writer, identity_of

_MOST_IN_A_WRITE = 500
_SIDE_THREADS = 8
# Short, because a database cannot be dropped while a connection to it is open.
_IDLE_SECONDS = 1
_REQUEST_SECONDS = 1

Step = Answer | Again | Side
Write = Callable[[Store, Sequence[Call]], Sequence[Step]]


class Queue:
    def __init__(self, alias: str) -> None:
        self._alias = alias
        self._changed = threading.Condition()
        self._waiting: deque[Call] = deque()
        self._parked: list[Call] = []
        self._locked: set[Side] = set()
        self._side_threads: dict[Side, int] = {}
        """How many calls each has."""
        self._running = False
        self._may_have_cancelled = False
        self._identity: str | None = None

    def add(self, call: Call, limit: int) -> None:
        with self._changed:
            if self._size >= limit and self._may_have_cancelled:
                self._may_have_cancelled = False
                self._waiting = deque(each for each in self._waiting if not each.is_abandoned)
                self._parked = [each for each in self._parked if not each.is_abandoned]
            if self._size >= limit:
                raise Contention(f"{limit:,} payments are already waiting in this process; try again")
            self._wake()
            self._waiting.append(call)

    def note_cancellation(self) -> None:
        self._may_have_cancelled = True

    @property
    def _size(self) -> int:
        return len(self._waiting) + len(self._parked) + sum(self._side_threads.values())

    def _wake(self) -> None:
        if not self._running:
            Writer(target=self._serve, name="kuatia-payments", daemon=True).start()
            self._running = True
        self._changed.notify()

    # The main thread

    def _serve(self) -> None:
        self._identity = None
        try:
            looked = time.monotonic()
            while taken := self._take():
                # As Django does between requests. Doing it for each round would cost more than the round.
                if time.monotonic() > looked + _REQUEST_SECONDS:
                    close_old_connections()
                    looked = time.monotonic()
                self._carry_out(self._write, taken)
        finally:
            _disconnect()

    def _take(self) -> list[Call]:
        """The next calls to write. With none, the thread is to end."""
        taken: list[Call] = []
        room = _MOST_IN_A_WRITE
        with self._changed:
            while not taken:
                if not self._changed.wait_for(lambda: self._waiting, _IDLE_SECONDS):
                    self._running = False
                    break
                while self._waiting and len(taken) < min(room, self._waiting[0].room or room):
                    call = self._waiting.popleft()
                    if self._locked and self._locked & rounds.sides_of(call.order):
                        self._parked.append(call)
                    else:
                        taken.append(call)
                        room = min(room, call.room or room)
        return taken

    def _write(self, store: Store, taken: Sequence[Call]) -> Sequence[Step]:
        if identities := {call.identity for call in taken} - {None}:
            self._identity = self._identity or identity_of(store)
        if identities - {self._identity}:
            return [Again() if call.identity in (None, self._identity) else None for call in taken]
        orders, awaited = [call.order for call in taken], {payer for call in taken for payer in call.awaited}
        try:
            return rounds.write(store, orders, awaited)
        except Contention:
            return rounds.step_around_locks(store, orders, awaited)

    # The threads on the side

    def _set_aside(self, side: Side, group: Sequence[Call]) -> None:
        if side in self._side_threads or len(self._side_threads) >= _SIDE_THREADS:
            self._parked += group
        else:
            try:
                Writer(target=self._serve_aside, args=(side, group), name="kuatia-aside", daemon=True).start()
            except RuntimeError:
                calls.answer(calls.each_own(group, Contention("no thread can be started to wait; try again")))
                return
            self._side_threads[side] = len(group)
        self._locked.add(side)

    def _serve_aside(self, side: Side, group: Sequence[Call]) -> None:
        self._carry_out(
            lambda store, live: commits.each(Context(store), [call.order for call in live]), group
        )
        _disconnect()
        with self._changed:
            del self._side_threads[side]
            self._locked = set(self._side_threads)
            self._waiting.extendleft(reversed(self._parked))
            self._parked = []
            if self._waiting:
                self._wake()

    # Both

    def _carry_out(self, write: Write, given: Sequence[Call]) -> None:
        """`write` is one transaction. Whatever it does, every call is answered or handed on, and none paid twice."""
        if not (live := [call for call in given if not call.is_abandoned]):
            return
        try:
            steps = write(store_for(self._alias), live)
        except (Contention, LedgerUnavailable, OutcomeUnknown) as failure:
            calls.answer(calls.each_own(live, failure))
            if not isinstance(failure, Contention):
                # The name may lead to another server by now.
                _disconnect()
        except BaseException as failure:
            if came_after_commit(failure):
                unknown = OutcomeUnknown(
                    "a hook failed after a commit; send the call again with the same key"
                )
                unknown.__cause__ = failure
                calls.answer(calls.each_own(live, unknown))
            elif half := len(live) // 2:
                # Nothing was written, and one of them is probably the cause.
                self._carry_out(write, live[:half])
                self._carry_out(write, live[half:])
            else:
                calls.answer([(live[0], failure)])
        else:
            self._hand_on(live, steps)

    def _hand_on(self, live: Sequence[Call], steps: Sequence[Step]) -> None:
        answers: list[tuple[Call, Answer]] = []
        again: list[Call] = []
        aside: dict[Side, list[Call]] = {}
        for call, step in zip(live, steps, strict=True):
            if isinstance(step, Again):
                call.awaited += step.awaited
                call.room = step.room or call.room
                call.retries += 1
                again.append(call)
            elif isinstance(step, Side):
                call.retries += 1
                aside.setdefault(step, []).append(call)
            else:
                answers.append((call, step))
        calls.answer(answers)
        with self._changed:
            self._waiting.extendleft(reversed(again))
            for side, group in aside.items():
                self._set_aside(side, group)


def _disconnect() -> None:
    with suppress(Error):
        connections.close_all()
