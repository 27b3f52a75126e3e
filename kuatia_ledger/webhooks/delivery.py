"""The worker. It uses the database on the caller's thread, while each endpoint's thread waits for a reply."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from django.db import Error
from django.views.decorators.debug import sensitive_variables

from ..core.errors import LedgerError
from ..ledger.sagas.saga_commits import require_no_transaction
from ..store import Store, feed, store_for
from ..store.callbacks import finishing
from . import leases
from .leases import LOCKED_SECONDS, Lease
from .turns import Turn


@dataclass
class Delivery:
    """How many attempts succeeded, and how many failed."""

    sent: int = 0
    failed: int = 0


@sensitive_variables()
def deliver(
    *, using: str | None = None, stopping: Callable[[], bool] = lambda: False, interval: float = inf
) -> Delivery:
    """Send all that is due, to every endpoint at once. Safe beside other workers, and refused in a transaction.

    Once `stopping()` is true, it waits only for the attempts under way. With an `interval` in seconds, it looks for
    more that is due so often, for as long as any endpoint keeps it busy.
    """
    store = store_for(using)
    require_no_transaction(store, "deliver")
    worker = _Worker(store, stopping)
    try:
        worker.run(interval)
    finally:
        worker.let_go()
    return worker.done


class _Worker:
    def __init__(self, store: Store, stopping: Callable[[], bool]) -> None:
        self.store = store
        self.stopping = finishing(stopping)
        self.done = Delivery()
        self.turns: list[Turn] = []
        self.unreleased: list[Lease] = []
        """Those whose endpoint another transaction has locked."""
        self.head = 0

    def run(self, interval: float) -> None:
        self._take_due()
        look_again = time.monotonic() + interval
        while self.turns or (self.unreleased and not self.stopping()):
            retry = time.monotonic() + LOCKED_SECONDS if self.unreleased else inf
            until = min(look_again, retry, *(turn.sending.deadline for turn in self.turns))
            if self.turns:
                wait([turn.sending.future for turn in self.turns], until - time.monotonic(), FIRST_COMPLETED)
            else:
                time.sleep(max(until - time.monotonic(), 0))
            for turn in [turn for turn in self.turns if turn.is_answered_or_late()]:
                self._record(turn)
            if self._release_unlocked():
                self._take_due()
            if time.monotonic() >= look_again:
                # A busy sender's pass may never end, and `CONN_MAX_AGE` must apply to it too.
                if not self.store.connection.in_atomic_block:
                    self.store.connection.close_if_unusable_or_obsolete()
                self._take_due()
                look_again = time.monotonic() + interval

    def let_go(self) -> None:
        """After a failure. A lease that cannot be released runs out by itself."""
        for turn in self.turns:
            with suppress(LedgerError, Error):
                turn.end()

    def _take_due(self) -> None:
        if self.stopping():
            return
        store = self.store
        store.run(lambda: feed.number(store, stopping=self.stopping))
        self.head, _ = store.run(lambda: feed.head(store))
        taken = leases.take_due(store, self.head, besides=[turn.endpoint.id for turn in self.turns])
        turns = [Turn(lease) for lease in taken]
        self.turns += turns
        for turn in turns:
            self._carry_on(turn)

    def _record(self, turn: Turn) -> None:
        succeeded, goes_on = turn.record()
        self.done.sent += succeeded
        self.done.failed += not succeeded
        self._carry_on(turn, goes_on)

    def _carry_on(self, turn: Turn, goes_on: bool = True) -> None:
        if not goes_on or self.stopping() or not turn.send_next(self.head):
            self.turns.remove(turn)
            if not turn.end():
                self.unreleased.append(turn.lease)

    def _release_unlocked(self) -> bool:
        """Says whether any was released. One that runs out meanwhile is left, and its last message is sent again."""
        released = [lease for lease in self.unreleased if lease.is_due_again() and lease.release()]
        self.unreleased = [lease for lease in self.unreleased if lease not in released and lease.lasts()]
        return bool(released)
