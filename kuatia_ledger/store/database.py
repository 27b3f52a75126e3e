"""One connection to one ledger: its transactions, and what its failures mean."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

from django.db import (
    DatabaseError,
    Error,
    IntegrityError,
    InterfaceError,
    OperationalError,
    models,
    transaction,
)
from django.db.backends.base.base import BaseDatabaseWrapper

from ..core.errors import Contention, LedgerUnavailable, OutcomeUnknown

Row = TypeVar("Row", bound=models.Model)
Result = TypeVar("Result")
Item = TypeVar("Item")

ATTEMPTS = 30
# Within the oldest SQLite's limit on parameters.
_CHUNK = 900

_UNIQUE_VIOLATION = {"23505", "SQLITE_CONSTRAINT_UNIQUE", "SQLITE_CONSTRAINT_PRIMARYKEY"}
_CONFLICT = {"40001", "40P01"}
_TIMEOUT = ("55P03", "57014", "SQLITE_BUSY", "SQLITE_LOCKED")
_READ_ONLY = ("25006", "SQLITE_READONLY")
_DISCONNECTED = ("08", "57P", "25P03", "25P04", "53300", "SQLITE_CANTOPEN")


class Raced(Exception):
    """Another transaction changed something that this one relied on. Starting again will see it."""


class Conflicted(Exception):
    """A deadlock or a serialization failure: only the whole transaction can be run again."""


def chunks(items: Sequence[Item], size: int = _CHUNK) -> Iterator[Sequence[Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def _failure_for(state: str) -> Exception | None:
    """What a SQLSTATE, or SQLite's name for an error, means to the ledger."""
    if state in _UNIQUE_VIOLATION or state.startswith("KL"):
        return Raced(state)
    if state in _CONFLICT:
        return Conflicted(state)
    if state.startswith(_TIMEOUT):
        return Contention("timed out waiting for another transaction; try again")
    if state.startswith(_READ_ONLY):
        return LedgerUnavailable("the database is read-only; write to the primary")
    return None


class Database:
    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.alias = connection.alias
        self.on_postgresql = connection.vendor == "postgresql"
        self.depth = 0
        """How many calls of `write` are under way. A brief transaction is not one."""
        self._reads_committed: bool | None = None

    def rows(self, model: type[Row]) -> models.QuerySet[Row]:
        """A queryset on this database that, unlike `Model.objects`, can write."""
        return models.QuerySet(model, using=self.alias)

    def insert(self, row: Row) -> Row:
        self.rows(type(row)).bulk_create([row])
        return row

    def change(self, row: models.Model, **values: Any) -> None:
        self.rows(type(row)).filter(pk=row.pk).update(**values)
        for name, value in values.items():
            setattr(row, name, value)

    def query(self, sql: str, params: Sequence[Any] | None = None) -> list[tuple[Any, ...]]:
        with self.connection.cursor() as cursor:
            cursor.execute(sql, params)
            found: list[tuple[Any, ...]] = cursor.fetchall()
        return found

    @property
    def in_transaction(self) -> bool:
        connection = self.connection
        return connection.in_atomic_block or (connection.connection is not None and not connection.autocommit)

    @property
    def in_callers_transaction(self) -> bool:
        """As `in_transaction`, but blind to the one that Django's `TestCase` wraps around a test."""
        if not self.connection.in_atomic_block:
            return not self.connection.get_autocommit()
        blocks = self.connection.atomic_blocks
        return not all(getattr(block, "_from_testcase", False) for block in blocks)

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """A transaction ready to write, or a savepoint within the caller's."""
        override = self.on_postgresql and not self.in_transaction and not self._defaults_to_read_committed()
        with transaction.atomic(using=self.alias):
            if override:
                self._execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            elif not self.on_postgresql:
                # SQLite fails at once, instead of waiting, when a reader starts to write.
                self._execute("UPDATE kuatia_ledger_turn SET taken = 1 WHERE 0")
            yield

    @contextmanager
    def callers_transaction(self) -> Iterator[None]:
        """As `atomic`, with a meaning for failures to begin or commit. Those of the work itself pass unchanged."""
        own, stage = not self.in_transaction, "beginning"
        try:
            with self.atomic():
                stage = "working"
                yield
                stage = "committing"
        except Error as error:
            if stage == "working" or isinstance(error, IntegrityError):
                raise
            raise self.refusal(error, committing=own and stage == "committing") from error.__cause__

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads that all see one moment. Within the caller's transaction, they see what it sees."""
        if self.in_transaction:
            yield
            return
        with self.reading(), transaction.atomic(using=self.alias):
            if self.on_postgresql:
                self._execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield

    def read(self, work: Callable[[], Result]) -> Result:
        """Run `work`, which writes nothing, against one moment."""
        with self.snapshot():
            return work()

    def write(self, work: Callable[[], Result]) -> Result:
        """Run `work` in a transaction, and again whenever it loses a race."""
        for _ in range(ATTEMPTS):
            self.depth += 1
            try:
                return self._transact_once(work)
            except Raced:
                continue
            except Conflicted as conflict:
                if self.in_transaction:
                    raise conflict_refusal() from conflict
            finally:
                self.depth -= 1
        raise Contention("other transactions kept getting there first; run the whole transaction again")

    def _transact_once(self, work: Callable[[], Result]) -> Result:
        own, committing = not self.in_transaction, False
        try:
            with self.atomic():
                result = work()
                committing = own
        except Error as error:
            raise self.explained(error, committing=committing) from error.__cause__
        return result

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Gives failures their meaning, for statements that write nothing."""
        try:
            yield
        except Error as error:
            raise self.refusal(error, committing=False) from error.__cause__

    def savepoint(self) -> AbstractContextManager[None]:
        """For reads after a refusal. On PostgreSQL, one that timed out would fail the caller's whole transaction."""
        needed = self.on_postgresql and self.in_transaction
        return transaction.atomic(using=self.alias) if needed else nullcontext()

    def refusal(self, error: Error, *, committing: bool) -> Exception:
        """As `explained`, where there is no transaction of the ledger's own to run again."""
        explained = self.explained(error, committing=committing)
        return conflict_refusal() if isinstance(explained, Conflicted | Raced) else explained

    def explained(self, error: Error, *, committing: bool) -> Exception:
        cause = error.__cause__
        state = getattr(cause, "sqlstate", None) or getattr(cause, "sqlite_errorname", "")
        if failure := _failure_for(state):
            return failure
        silent = not state and self.on_postgresql and isinstance(error, OperationalError | InterfaceError)
        if not silent and not state.startswith(_DISCONNECTED):
            return error
        if not self.connection.in_atomic_block:
            self._reconnect_next_time()
        if committing:
            return OutcomeUnknown(
                "the connection was lost during commit; send the call again with the same key"
            )
        return LedgerUnavailable("the database cannot be reached, and nothing was written; try again")

    def _reconnect_next_time(self) -> None:
        try:
            self.connection.close()
        except DatabaseError:
            self.connection.connection = None

    def _defaults_to_read_committed(self) -> bool:
        # Only saves a statement. What depends on the level asks the transaction itself.
        if self._reads_committed is None:
            configured = "isolation_level" in self.connection.settings_dict["OPTIONS"]
            default = self.query("SHOW default_transaction_isolation")[0][0]
            self._reads_committed = not configured and default == "read committed"
        return self._reads_committed

    def _execute(self, sql: str) -> None:
        with self.connection.cursor() as cursor:
            cursor.execute(sql)


def conflict_refusal() -> Contention:
    return Contention("this transaction conflicted with another; run the whole transaction again")
