"""Sharing a whole audit between processes, which all read the first one's snapshot.

Every job goes through the same checks in the same order, and so meets the same pieces of work. Whichever reaches a
piece first does it, and the others pass it by.
"""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from django.db import connections

from ..core.errors import LedgerUnavailable
from ..store import Store

Found = TypeVar("Found")
Claim = Callable[[int, int], bool]
"""Given the numbers of a check and of a piece of its work, says whether that piece falls to this job."""

_EXPORT = "SELECT pg_export_snapshot(), current_setting('search_path'), current_setting('role')"
_ADOPT = "SELECT set_config('search_path', %s, true), set_config('role', %s, true)"
_DISTRIBUTED = "SELECT 1 FROM pg_dist_partition WHERE logicalrelid = 'kuatia_ledger_transfer'::regclass"
_LOCK_SECONDS = 60


class _Abandoned(Exception):
    """Carries another job's failure through a check, which might otherwise blame a row for it."""


def obstacle(store: Store) -> str | None:
    """Why an audit has to make do with one job here."""
    if not store.on_postgresql:
        return "SQLite cannot share a snapshot"
    if store.connection.in_atomic_block or store.in_callers_transaction:
        return "other connections cannot see what your transaction has written"
    if "fork" not in multiprocessing.get_all_start_methods() or multiprocessing.current_process().daemon:
        return "this process cannot fork others"
    if store.query("SELECT to_regclass('pg_dist_partition')")[0][0] and store.query(_DISTRIBUTED):
        return "Citus cannot share a snapshot"
    return None


def share(
    store: Store, count: int, checks: int, own: Callable[[Claim], Found], other: Callable[[Claim], Found]
) -> list[Found]:
    """Run `own` in this process and `other` in `count - 1` more, on one snapshot. The first result is this one's."""
    if count == 1:
        return [store.read(lambda: own(lambda check, piece: True))]
    team = _Team(store, checks, other)

    def lead() -> Found:
        team.invite(store.query(_EXPORT)[0])
        return own(team.claim)

    try:
        with team.started(count - 1):
            return [store.read(lead), *team.results()]
    except _Abandoned as abandoned:
        raise abandoned.args[0] from None


class _Team(Generic[Found]):
    def __init__(self, store: Store, checks: int, work: Callable[[Claim], Found]) -> None:
        self.store, self.work, self.leader = store, work, os.getpid()
        # A fork keeps what a new interpreter would lack: settings made in code, and the connection's tenant.
        self.context = multiprocessing.get_context("fork")
        self.claimed = self.context.Array("q", checks)
        self.busy: list[Connection] = []
        self.found: list[Found] = []

    @contextmanager
    def started(self, count: int) -> Iterator[None]:
        processes = []
        try:
            for _ in range(count):
                ours, theirs = self.context.Pipe()
                self.busy.append(ours)
                process = self.context.Process(target=self._follow, args=[theirs], daemon=True)
                process.start()
                processes.append(process)
                theirs.close()
            yield
        finally:
            for process in processes:
                process.kill()
                process.join()
            for pipe in self.busy:
                pipe.close()

    def invite(self, session: tuple[str, ...]) -> None:
        """Returns once every job has the snapshot, which lasts only as long as the transaction that exported it."""
        for pipe in self.busy:
            with suppress(OSError):
                pipe.send(session)
        for pipe in self.busy:
            _receive(pipe)

    def claim(self, check: int, piece: int) -> bool:
        if os.getpid() == self.leader:
            self._collect([pipe for pipe in self.busy if pipe.poll()])
        elif os.getppid() != self.leader:
            os._exit(1)
        lock = self.claimed.get_lock()
        # A job that is killed while it has the lock never gives it back.
        if not lock.acquire(timeout=_LOCK_SECONDS):
            raise _Abandoned(_lost_job())
        try:
            free: bool = self.claimed[check] < piece
            if free:
                self.claimed[check] = piece
            return free
        finally:
            lock.release()

    def results(self) -> list[Found]:
        self._collect(list(self.busy))
        return self.found

    def _collect(self, pipes: list[Connection]) -> None:
        for pipe in pipes:
            self.found.append(_receive(pipe))
            self.busy.remove(pipe)
            pipe.close()

    def _follow(self, pipe: Connection) -> None:
        # The first job ends the others.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for leaders in self.busy:
            leaders.close()
        _inherited.extend(_disown_connections())

        def work() -> Found:
            with self.store.connection.cursor() as cursor:
                cursor.execute(f"SET TRANSACTION SNAPSHOT '{snapshot}'")
            self.store.query(_ADOPT, session)
            pipe.send(None)
            return self.work(self.claim)

        with suppress(EOFError, OSError):
            snapshot, *session = pipe.recv()
            try:
                outcome: Found | Exception = self.store.read(work)
            except Exception as failure:
                outcome = failure
            self.store.connection.close()
            pipe.send(outcome)


_inherited: list[Any] = []
"""The first job's connections. Closing one, or letting it be collected, could end its session."""


def _disown_connections() -> Iterator[Any]:
    for connection in connections.all(initialized_only=True):
        yield connection.connection
        connection.connection = None
        options = {
            name: value for name, value in connection.settings_dict["OPTIONS"].items() if name != "pool"
        }
        connection.settings_dict = connection.settings_dict | {"OPTIONS": options}


def _receive(pipe: Connection) -> Any:
    try:
        message = pipe.recv()
    except (EOFError, OSError):
        message = _lost_job()
    if isinstance(message, Exception):
        raise message if isinstance(message, _Abandoned) else _Abandoned(message)
    return message


def _lost_job() -> LedgerUnavailable:
    return LedgerUnavailable("one of the audit's jobs ended before its work was done; run the audit again")
