"""Ledgers take turns on a few threads, each with one connection, so that none can starve the others.

A turn is short, and the ledger that has waited longest goes next. A ledger is troubled if its last turn failed or was
stuck, and troubled ledgers get no more than half of the threads.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import Any, Protocol

from django.db import close_old_connections, connections

from ..store import driver
from ..store.addresses import Address

STUCK_SECONDS = 2.0
"""When every thread's turn has lasted so long, and another ledger waits, turns are cut short to make room."""

_TICK_SECONDS = 0.1
_RENEWAL_SECONDS = 5
_GIVING_WAY_SECONDS = 5


class Duty(Protocol):
    """What a command does for one ledger. Its turns may come on different threads, but never two at once."""

    done: Any
    """A dataclass of counts, since it began."""

    @property
    def may_be_cancelled(self) -> bool:
        """Whether the statement under way can fail at no cost but time."""

    def take_turn(self, stopping: Callable[[], bool]) -> None: ...

    def rest(self) -> float:
        """The seconds until its next turn, which are infinite once it has finished."""

    def wind_up(self) -> bool:
        """Start nothing new. Says whether it needs further turns to finish what is under way."""


@dataclass(eq=False)
class Seat:
    """A ledger's place in the rota."""

    address: Address
    server: object
    duty: Duty | None = None
    due: float = 0
    troubled: bool = False
    began: float = 0
    connection: Any = None
    cut_short: bool = False
    woken: bool = False


class Rota:
    """`begin` makes a ledger's duty, and is handed a function that brings its next turn forward.

    After each turn, `tell` hears of it and of any failure. A ledger that failed gets a new duty after `retry` seconds.
    """

    def __init__(
        self,
        begin: Callable[[Address, Callable[[], None]], Duty],
        tell: Callable[[Address, Duty | None, Exception | None], None],
        retry: float,
    ) -> None:
        self._begin, self._tell, self._retry = begin, tell, retry
        self._seats: dict[tuple[str, bool], Seat] = {}
        self._serving: set[Seat] = set()
        self._last_turn: dict[object, float] = {}
        """When each server last began one."""
        self._changed = threading.Condition()
        self._threads = 1
        self._stopping = False

    def seat(self, addresses: Iterable[Address]) -> None:
        """From now on, serve these ledgers and no others."""
        with self._changed:
            earlier, now = self._seats, time.monotonic()
            self._seats = {
                each.key: earlier.get(each.key) or Seat(each, each.server, due=now) for each in addresses
            }
            self._changed.notify_all()

    def stop(self) -> None:
        """It takes no lock, so that a signal handler can call it."""
        self._stopping = True

    def serve_here(self) -> None:
        """One ledger, on the caller's thread and with its connection as it is."""
        self._serve(lambda address: connections[address.alias])

    def serve_on_threads(self, count: int) -> None:
        def serve() -> None:
            try:
                self._serve(Address.visit)
            finally:
                connections.close_all()

        self._threads = count
        with ThreadPoolExecutor(count, "kuatia-rota") as pool:
            threads = [pool.submit(serve) for _ in range(count)]
            try:
                while wait(threads, _TICK_SECONDS, "FIRST_EXCEPTION").not_done:
                    for thread in threads:
                        if thread.done():
                            thread.result()
                    self._make_room()
            finally:
                self.stop()
        for thread in threads:
            thread.result()

    def _serve(self, visit: Callable[[Address], Any]) -> None:
        renewed = time.monotonic()
        while seat := self._next():
            failure = self._give_turn(seat, visit)
            try:
                self._tell(seat.address, seat.duty, failure)
            finally:
                self._put_back(seat, failed=bool(failure))
            if failure:
                connections.close_all()
            elif time.monotonic() >= renewed + min(self._retry, _RENEWAL_SECONDS):
                # As between two requests, so that `CONN_MAX_AGE` and `CONN_HEALTH_CHECKS` apply.
                close_old_connections()
                renewed = time.monotonic()

    def _give_turn(self, seat: Seat, visit: Callable[[Address], Any]) -> Exception | None:
        try:
            seat.connection = visit(seat.address)
            seat.duty = seat.duty or self._begin(seat.address, lambda: self._wake(seat))
            seat.duty.take_turn(lambda: self._stopping or seat.cut_short)
        except Exception as failure:
            return failure
        return None

    def _next(self) -> Seat | None:
        """Wait for a ledger that is due. None means that no work is left for this thread."""
        with self._changed:
            while waiting := self._waiting():
                now = time.monotonic()
                if seat := self._choose(waiting, now):
                    seat.began, seat.cut_short, seat.woken = now, False, False
                    self._serving.add(seat)
                    self._last_turn[seat.server] = now
                    return seat
                later = [seat.due - now for seat in waiting if seat.due > now]
                self._changed.wait(min([*later, _TICK_SECONDS]))
            return None

    def _waiting(self) -> list[Seat]:
        """The ledgers that will have another turn, or are having one."""
        if self._stopping:
            for seat in self._seats.values():
                if seat not in self._serving and not (seat.duty and seat.duty.wind_up()):
                    seat.due = inf
        return [seat for seat in self._seats.values() if seat.due < inf]

    def _choose(self, seats: Iterable[Seat], now: float) -> Seat | None:
        """Servers take turns too, since their ledgers go down together. One with turns under way gives way."""
        has_room = sum(seat.troubled for seat in self._serving) < self._most_troubled
        busy = Counter(seat.server for seat in self._serving)
        due = [
            seat
            for seat in seats
            if seat.due <= now and seat not in self._serving and (has_room or not seat.troubled)
        ]

        def place(seat: Seat) -> tuple[float, float]:
            return self._last_turn.get(seat.server, 0) + busy[seat.server] * _GIVING_WAY_SECONDS, seat.due

        return min(due, key=place, default=None)

    @property
    def _most_troubled(self) -> int:
        return max(self._threads // 2, 1)

    def _put_back(self, seat: Seat, *, failed: bool) -> None:
        with self._changed:
            now = time.monotonic()
            seat.troubled = failed or seat.cut_short or now - seat.began > STUCK_SECONDS
            if failed or seat.duty is None:
                seat.duty, rest = None, 0 if seat.cut_short else self._retry
            else:
                rest = seat.duty.rest()
                if seat.cut_short and rest == inf:
                    seat.duty, rest = None, 0
            seat.due = now + (0 if seat.woken and seat.duty and rest < inf else rest)
            seat.connection = None
            self._serving.remove(seat)
            self._changed.notify()

    def _wake(self, seat: Seat) -> None:
        with self._changed:
            seat.woken = True
            if seat.duty and seat.due < inf:
                seat.due = min(seat.due, time.monotonic())
                self._changed.notify()

    def _make_room(self) -> None:
        """A ledger that began its turn as troubled is left to finish it, so that long work gets done in the end."""
        with self._changed:
            now = time.monotonic()
            stuck = [seat for seat in self._serving if now - seat.began > STUCK_SECONDS]
            is_jammed = len(stuck) == self._threads > 1 and self._choose(self._seats.values(), now)
            for seat in stuck:
                seat.cut_short |= self._stopping or bool(is_jammed and not seat.troubled)
                if seat.cut_short and seat.connection and seat.duty and seat.duty.may_be_cancelled:
                    # Its thread may be closing the connection just now.
                    with suppress(Exception):
                        driver.cancel(seat.connection)
