"""The transaction boundary. Nothing else begins, commits or rolls back.

A transaction is the ledger's own, or a savepoint within the caller's. Its state alone decides what a failure means:

    OPEN         nothing was sent that could commit    a refusal, or the host's own error
    COMMITTING   the commit was sent                   OutcomeUnknown
    COMMITTED    the server has answered               the error as it is: it comes from the host's hook

An exception can come from a signal handler, between any two lines of Django or of the driver. So `fail` trusts
neither to have tidied up, and puts the connection back as `begin` found it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import Enum, StrEnum, auto
from itertools import chain, islice
from typing import Any, TypeVar

from django.db import Error, transaction
from django.db.backends.base.base import BaseDatabaseWrapper

from ..core.errors import OutcomeUnknown
from . import driver, failures
from .driver import Status
from .outbox import Outbox

Item = TypeVar("Item")

_AFTER_COMMIT = "kuatia_after_commit"


class Purpose(StrEnum):
    """Each has the options of its BEGIN. READ COMMITTED lets a write see what it has waited for."""

    WRITE = "ISOLATION LEVEL READ COMMITTED"
    READ = "ISOLATION LEVEL REPEATABLE READ, READ ONLY"
    RUN = ""


class State(Enum):
    OPEN = auto()
    COMMITTING = auto()
    COMMITTED = auto()


def in_callers_transaction(connection: BaseDatabaseWrapper) -> bool:
    """Whether a transaction is open, apart from the one that Django's `TestCase` wraps around a test."""
    if not connection.in_atomic_block:
        return not connection.get_autocommit()
    return not all(getattr(block, "_from_testcase", False) for block in connection.atomic_blocks)


def came_after_commit(failure: BaseException) -> bool:
    return _AFTER_COMMIT in vars(failure)


class Transaction:
    """With `direct`, BEGIN travels with the first statement and COMMIT with the last, which saves two round trips."""

    def __init__(self, connection: BaseDatabaseWrapper, purpose: Purpose, *, direct: bool = False) -> None:
        self.connection, self.purpose, self.state = connection, purpose, State.OPEN
        self.own = False
        self.moment: Any = None
        self.outbox: Outbox | None = None
        self._direct = self._may_defer = direct and not connection.execute_wrappers
        self._block: transaction.Atomic | None = None
        self._found: tuple[bool, int, int] | None = None
        self._dirty = False
        self._raw: Any = None
        self._server_cursors: list[Any] = []

    @property
    def has_committed(self) -> bool:
        return self.purpose is Purpose.WRITE and self.state is State.COMMITTED

    def begin(self) -> None:
        connection = self.connection
        if not connection.in_atomic_block:
            connection.close_if_health_check_failed()
            self.own = connection.get_autocommit()
        self._raw = connection.connection
        if not self.own:
            connection.validate_no_broken_transaction()
        status = driver.status(connection)
        self._direct &= self.own and status == Status.IDLE
        if status == Status.LOST and not self.own:
            raise failures.unreachable()
        # A transaction that had failed before the call, or that was begun in raw SQL, is left to its owner.
        if status != (Status.IN_TRANSACTION if self.own else Status.FAILED):
            blocks, savepoints = len(connection.atomic_blocks), len(connection.savepoint_ids)
            self._found = connection.in_atomic_block, blocks, savepoints
        if self._needs_block():
            self._open()

    def defer_writes(self) -> None:
        if self._may_defer and self.outbox is None:
            self.outbox = Outbox(self.connection)

    def execute_last(self, cursor: Any, sql: str, params: Sequence[Any]) -> None:
        """Run the statement after which the work sends no other."""
        if not self._direct:
            cursor.execute(sql, params)
            return
        self.state = State.COMMITTING
        cursor.execute(f"{sql}; COMMIT", params)
        self._committed()

    def start(self, rows: Iterator[Item]) -> Iterator[Item]:
        """Start a queryset's iterator, and keep its cursor for `restore` to close.

        Or a traceback would keep it beyond the rollback, and its late CLOSE would fail whichever transaction came next.
        """

        def keep(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: Any) -> Any:
            if getattr(cursor := context["cursor"].cursor, "name", None):
                self._server_cursors = [cursor, *(kept for kept in self._server_cursors if not kept.closed)]
            return execute(sql, params, many, context)

        with self.connection.execute_wrapper(keep):
            return chain(list(islice(rows, 1)), rows)

    def commit(self) -> None:
        connection = self.connection
        if self._block is None:
            return
        if connection.needs_rollback:
            self.restore()
            return
        if (status := driver.status(connection)) == Status.LOST:
            raise failures.unreachable()
        if status == Status.FAILED:
            # PostgreSQL would answer COMMIT by rolling back, and Django would run the hooks all the same.
            raise transaction.TransactionManagementError(
                "a statement failed, so the transaction cannot commit"
            )
        if self.state is State.OPEN and self.purpose is Purpose.WRITE:
            self.state = State.COMMITTING
        self._stop_waiting_to_begin()
        self._dirty = False
        self._block.__exit__(None, None, None)
        if self._direct:
            if self.state is not State.COMMITTED:
                connection.commit()
                self._committed()
            connection.autocommit = True
            connection.run_and_clear_commit_hooks()

    def fail(self, failure: BaseException) -> BaseException:
        """Undo whatever can be undone, and return what the caller is to be told."""
        if driver.status(self.connection) == Status.RUNNING:
            failure = _interruption(failure, self.connection)
            driver.stop_statement(self.connection)
        status = driver.status(self.connection)
        # Django may already have replaced a connection that it lost.
        lost = status == Status.LOST or self.connection.connection is not self._raw
        if self.state is State.COMMITTING and self._commit_failed(failure, status):
            self.state = State.OPEN
        self.restore()
        if self.state is State.COMMITTING and isinstance(failure, Exception):
            return OutcomeUnknown(
                "the commit was sent, but not confirmed; send the call again with the same key"
            )
        if self.state is State.COMMITTED:
            # So that it stays as it is on its way through an enclosing `run` too.
            vars(failure)[_AFTER_COMMIT] = True
        elif self.state is State.OPEN and not came_after_commit(failure):
            error = driver.as_djangos(failure, self.connection)
            repeatable = self.own and self.purpose is Purpose.WRITE
            if error and (told := failures.meaning(error, lost=lost, repeatable=repeatable)) is not error:
                return told
        return failure

    def restore(self) -> None:
        """Roll back, and leave the connection as `begin` found it. It can be called again if it is interrupted."""
        if self._found is None:
            return
        connection = self.connection
        driver.stop_statement(connection)
        self._stop_waiting_to_begin()
        for cursor in self._server_cursors:
            with suppress(Error), connection.wrap_database_errors:
                cursor.close()
        with suppress(Error):
            self._roll_back()
        connection.in_atomic_block, blocks, savepoints = self._found
        del connection.atomic_blocks[blocks:], connection.savepoint_ids[savepoints:]
        if self.own:
            _return_to_autocommit(connection)
        elif self._block and (self._dirty or connection.needs_rollback or not _is_usable(connection)):
            _end_callers_transaction(connection)
        self._found = None

    def _needs_block(self) -> bool:
        if self.own or self.purpose is Purpose.WRITE:
            return self.purpose is not Purpose.RUN
        # On PostgreSQL, a read that failed outside a savepoint would take the caller's transaction with it.
        return self.connection.vendor == "postgresql" and in_callers_transaction(self.connection)

    def _open(self) -> None:
        connection = self.connection
        self._block = block = transaction.Atomic(connection.alias, savepoint=not self._direct, durable=False)
        if self._direct:
            # Django is told that the transaction is managed by hand. The driver is not, and so sends no BEGIN.
            connection.autocommit = False
            connection.execute_wrappers.append(self._begin_with)
        if connection.vendor == "sqlite":
            _open_on_sqlite(connection, block, writing=self.purpose is Purpose.WRITE)
        else:
            block.__enter__()
        self._dirty = True
        if self.own and not self._direct:
            # The first hook, so that a failure of the host's own is known to have come after the commit.
            connection.on_commit(self._committed)
            if connection.vendor == "postgresql":
                with _unwrapped(connection), connection.cursor() as cursor:
                    cursor.execute(f"SET TRANSACTION {self.purpose}")

    def _begin_with(
        self, execute: Callable[..., Any], sql: str, params: Any, many: bool, context: Any
    ) -> Any:
        cursor, begin = context["cursor"].cursor, f"BEGIN {self.purpose}"
        if many or not driver.binds_here(cursor):
            with _unwrapped(self.connection), self.connection.cursor() as beginning:
                beginning.execute(begin)
            result = execute(sql, params, many, context)
        else:
            result = execute(f"{begin}; {sql}", params, many, context)
            cursor.nextset()
        self._stop_waiting_to_begin()
        return result

    def _stop_waiting_to_begin(self) -> None:
        if self._begin_with in self.connection.execute_wrappers:
            self.connection.execute_wrappers.remove(self._begin_with)

    def _committed(self) -> None:
        self.state = State.COMMITTED

    def _commit_failed(self, failure: BaseException, status: int) -> bool:
        if not self.own:
            # Django answers a failed release by rolling back, to the savepoint or beyond it.
            return isinstance(failure, Error)
        # A transaction that is still there, and failed, never reached its COMMIT.
        return status == Status.FAILED or failures.proves_rollback(failure)

    def _roll_back(self) -> None:
        connection, blocks = self.connection, self.connection.atomic_blocks
        if self._block is None or self._block not in blocks or self._found is None:
            return
        self._stop_waiting_to_begin()
        ours = self._direct or not self.own
        del blocks[self._found[1] + 1 :], connection.savepoint_ids[self._found[2] + ours :]
        if self.own and driver.status(connection) == Status.LOST:
            # Or Django would reconnect at once, and wait for a server that may be down.
            connection.close()
        with _unwrapped(connection):
            self._block.__exit__(failures.Raced, None, None)
        self._dirty = False


@contextmanager
def autocommitting(connection: BaseDatabaseWrapper) -> Iterator[None]:
    """For the ledger's own views and commands, whose work nobody else would commit under `AUTOCOMMIT: False`."""
    if connection.settings_dict["AUTOCOMMIT"] or connection.in_atomic_block:
        yield
        return
    connection.commit()
    connection.settings_dict = (settings := connection.settings_dict) | {"AUTOCOMMIT": True}
    try:
        connection.set_autocommit(True)
        yield
    finally:
        connection.settings_dict = settings
        if connection.connection is not None:
            connection.set_autocommit(False)


def _open_on_sqlite(connection: Any, block: transaction.Atomic, *, writing: bool) -> None:
    # Whatever the host's `transaction_mode`, a reader waits for no writer.
    mode = connection.transaction_mode
    try:
        connection.transaction_mode = mode if writing else None
        block.__enter__()
    finally:
        connection.transaction_mode = mode
    if writing:
        # SQLite fails at once, instead of waiting, when a reader starts to write.
        with connection.cursor() as cursor:
            cursor.execute("UPDATE kuatia_ledger_turn SET taken = 1 WHERE 0")


@contextmanager
def _unwrapped(connection: BaseDatabaseWrapper) -> Iterator[None]:
    """For statements that no execute wrapper of the host's may change or stop, as none can a COMMIT."""
    wrappers = connection.execute_wrappers
    try:
        connection.execute_wrappers = []
        yield
    finally:
        connection.execute_wrappers = wrappers


def _interruption(failure: BaseException, connection: Any) -> BaseException:
    """The exception that left a statement running, which Django hides if it then trips over that statement."""
    while isinstance(failure, Error | connection.Database.Error) and failure.__context__:
        failure = failure.__context__
    return failure


def _is_usable(connection: BaseDatabaseWrapper) -> bool:
    return driver.status(connection) in (Status.IDLE, Status.IN_TRANSACTION)


def _return_to_autocommit(connection: BaseDatabaseWrapper) -> None:
    """A connection that cannot is closed, and the next call opens another."""
    try:
        if connection.connection is not None:
            connection.rollback()
            connection.set_autocommit(True)
    except Error:
        with suppress(Error):
            connection.close()
        connection.connection = None


def _end_callers_transaction(connection: BaseDatabaseWrapper) -> None:
    """It is past saving. Marked for rollback, it would end quietly if the caller caught the refusal."""
    if connection.vendor == "sqlite" or connection.connection is None or connection.closed_in_transaction:
        connection.needs_rollback = connection.in_atomic_block
        return
    # So its commit is made to fail instead. With `autocommit` set, the caller's inner blocks leave their savepoints
    # alone, where a failure to roll back would mark the transaction after all. Reconnecting resets it.
    connection.connection.close()
    connection.needs_rollback, connection.autocommit = False, connection.in_atomic_block
