"""The worker. It uses the database on the caller's thread, while each endpoint's thread waits for a reply."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from django.db import Error
from django.views.decorators.debug import sensitive_variables

from ..core.errors import LedgerError, LedgerUnavailable
from ..ledger.sagas.saga_commits import require_no_transaction
from ..store import Store, alias_for, feed, store_for
from ..store.callbacks import finishing
from . import leases
from .leases import LOCKED_SECONDS, Lease
from .turns import Turn

_TURN_SECONDS = 0.2
_LINGER_SECONDS = 0.02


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
    sender, stopping = Sender(alias_for(using), interval, standing=False), finishing(stopping)
    try:
        while True:
            sender.take_turn(stopping)
            if not sender.is_busy:
                return sender.done
            sender.await_reply(sender.rest())
    finally:
        sender.let_go()


class Sender:
    """The deliveries of one ledger. It holds no connection between turns, and calls `wake` when a reply has come.

    A `standing` sender with an interval goes on looking when it has nothing left to send.
    """

    may_be_cancelled = True

    def __init__(
        self, alias: str, interval: float, wake: Callable[[], None] = lambda: None, *, standing: bool = True
    ) -> None:
        self.alias, self.interval, self.wake = alias, interval, wake
        self.standing = standing and interval < inf
        self.stopping: Callable[[], bool] = lambda: False
        self.done = Delivery()
        self.turns: list[Turn] = []
        self.unreleased: list[Lease] = []
        """The leases that it has yet to release, because another transaction has locked their endpoints."""
        self.head = 0
        self._look_again = -inf
        self._is_behind = False
        """Whether its last look left events without a number."""

    @property
    def store(self) -> Store:
        return store_for(self.alias)

    @property
    def is_busy(self) -> bool:
        return bool(self.turns or (self.unreleased and not self.stopping()))

    def rest(self) -> float:
        """The seconds until it has something to do, unless a reply comes first."""
        if not (self.standing or self.is_busy):
            return inf
        now = time.monotonic()
        retry = now + LOCKED_SECONDS if self.unreleased else inf
        ends = (now if turn.is_answered_or_late() else turn.sending.deadline for turn in self.turns)
        return max(min(self._look_again, retry, *ends) - now, 0)

    def wind_up(self) -> bool:
        return bool(self.turns)

    @sensitive_variables()
    def take_turn(self, stopping: Callable[[], bool]) -> None:
        """It stays while replies come quickly, since a turn may cost a new connection."""
        self.stopping, end = stopping, time.monotonic() + _TURN_SECONDS
        try:
            self.store.run(lambda: require_no_transaction(self.store, "deliver"))
            self._step()
            while self.turns and time.monotonic() < end and self.await_reply(_LINGER_SECONDS):
                self._step()
        except BaseException:
            self.let_go()
            raise
        for turn in self.turns:
            turn.when_answered(self.wake)

    def await_reply(self, seconds: float) -> bool:
        if not self.turns:
            time.sleep(seconds)
            return False
        return bool(wait([turn.sending.future for turn in self.turns], seconds, FIRST_COMPLETED).done)

    def let_go(self) -> None:
        """End every turn that is under way. A lease that cannot be released runs out by itself."""
        turns, self.turns = self.turns, []
        for turn in turns:
            with suppress(LedgerError, Error):
                turn.end()

    def _step(self) -> None:
        for turn in [turn for turn in self.turns if turn.is_answered_or_late()]:
            self._record(turn)
        if self._release_unlocked() or time.monotonic() >= self._look_again:
            # A busy sender's pass may never end, and `CONN_MAX_AGE` must apply to it too.
            connection = self.store.connection
            if self.turns and not (self.standing or connection.in_atomic_block):
                connection.close_if_unusable_or_obsolete()
            self._take_due()
            self._look_again = time.monotonic() + (0 if self._is_behind else self.interval)

    def _take_due(self) -> None:
        self._is_behind = False
        if self.stopping():
            return
        store = self.store
        # With nothing due there, a former primary would never fail a pass, and the sender would stay with it.
        if self.standing and not store.run(lambda: feed.can_number(store)):
            raise LedgerUnavailable("the database is read-only; write to the primary")
        store.run(lambda: self._number(store))
        self.head, _ = store.run(lambda: feed.head(store))
        taken = leases.take_due(store, self.head, besides=[turn.endpoint.id for turn in self.turns])
        turns = [Turn(lease) for lease in taken]
        self.turns += turns
        for turn in turns:
            self._carry_on(turn)

    def _number(self, store: Store) -> None:
        """Only a standing sender leaves some for its next turn, since only it is sure to look again."""
        end = time.monotonic() + (_TURN_SECONDS if self.standing else inf)
        for _ in feed.numbering(store, feed.newest_waiting(store)):
            self._is_behind = time.monotonic() > end
            if self._is_behind or self.stopping():
                return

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
