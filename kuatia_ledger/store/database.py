"""One connection to one ledger. Every statement runs within its `write`, `read` or `run`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TypeVar

from django.db import Error, models
from django.db.backends.base.base import BaseDatabaseWrapper

from .. import telemetry
from ..core.errors import Contention, LedgerError, LedgerUnavailable, OutcomeUnknown
from . import driver, failures, transactions
from .failures import Raced
from .outbox import Outbox
from .transactions import Purpose, State, Transaction
from .watches import Watch

__all__ = ["Database", "Raced", "chunks"]

Row = TypeVar("Row", bound=models.Model)
Result = TypeVar("Result")
Item = TypeVar("Item")
Remedy = Callable[[LedgerError], bool]
"""Called after a refusal has been rolled back. It returns whether another try could now succeed."""

ATTEMPTS = 30
# Within the oldest SQLite's limit on parameters.
_CHUNK = 900


def chunks(items: Sequence[Item], size: int = _CHUNK) -> Iterator[Sequence[Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))


class Database:
    direct = False
    """Whether BEGIN and COMMIT may travel with other statements."""
    tuned = False
    """Whether the functions of sql/operations.sql and sql/reads.sql stand in for the ORM."""

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.alias = connection.alias
        self.on_postgresql = connection.vendor == "postgresql"
        self.current: Transaction | None = None
        """The innermost transaction of the ledger's that is under way."""
        self.commits = 0
        """How many of the ledger's own transactions have committed."""
        self.watch: Watch | None = None
        self._cursor: Any = None

    # Transactions

    def write(self, work: Callable[[], Result], remedy: Remedy | None = None) -> Result:
        """Run `work` in a transaction, and again whenever it loses a race or `remedy` says so."""
        return self._perform(Purpose.WRITE, work, remedy)

    def read(self, work: Callable[[], Result]) -> Result:
        """Run `work`, which writes nothing, on a snapshot. Within the caller's transaction, see `moments`."""
        return work() if self.reading else self._perform(Purpose.READ, work)

    def run(self, work: Callable[[], Result]) -> Result:
        """Run `work` that needs no transaction around it: a single statement, or steps that each stand alone."""
        return work() if self.reading else self._perform(Purpose.RUN, work)

    def _perform(self, purpose: Purpose, work: Callable[[], Result], remedy: Remedy | None = None) -> Result:
        outer = self.current
        self._flush()
        for _ in range(ATTEMPTS):
            transaction = Transaction(self.connection, purpose, direct=self.direct)
            try:
                try:
                    self.current = transaction
                    transaction.begin()
                    result = work()
                    self._flush(last=True)
                    self._commit(transaction)
                    self.current = outer
                    self.commits += transaction.has_committed
                    return result
                except BaseException as failure:
                    _raise(transaction.fail(failure), failure)
            except BaseException as failure:
                self.current = outer
                # Once more, in case a signal handler's exception cut the rollback short.
                transaction.restore()
                refused = isinstance(failure, LedgerError) and transaction.state is State.OPEN
                if not (isinstance(failure, Raced) or (refused and remedy and remedy(failure))):  # type: ignore[arg-type]
                    raise
                telemetry.note_retries()
        raise Contention("other transactions kept getting there first; run the whole transaction again")

    @contextmanager
    def callers_transaction(self) -> Iterator[None]:
        """As `write`, around the caller's own code: it runs once, and its errors pass unchanged."""
        self._flush()
        transaction, working = Transaction(self.connection, Purpose.WRITE), False
        try:
            transaction.begin()
            working = True
            yield
            working = False
            self._commit(transaction)
            self.commits += transaction.has_committed
        except BaseException as failure:
            told = transaction.fail(failure)
            _raise(failure if working or isinstance(told, Raced) else told, failure)

    def _commit(self, transaction: Transaction) -> None:
        if self.watch is None:
            return transaction.commit()
        # What the host's hooks write is not part of the write that is being watched.
        with self.watching(None):
            return transaction.commit()

    @contextmanager
    def watching(self, watch: Watch | None) -> Iterator[None]:
        """Tell `watch` of what is written meanwhile, in place of whoever was watching."""
        outer = self.watch
        try:
            self.watch = watch
            yield
        finally:
            self.watch = outer

    def explain(self, error: Error) -> Exception:
        """The refusal, if any, for the failure of a query that ran outside the ledger's transactions."""
        # First, since beginning reconnects, and the server may have come back by now.
        lost = driver.status(self.connection) == driver.Status.LOST
        transaction = Transaction(self.connection, Purpose.RUN)
        with suppress(Error, LedgerError):
            transaction.begin()
        if (told := transaction.fail(error)) is error and lost:
            told = failures.meaning(error, lost=True, repeatable=False)
        return told if isinstance(told, LedgerError) else error

    def since(self, commits: int, refusal: LedgerError) -> LedgerError:
        """What to tell whoever asked for several calls, when one fails. After a commit, "nothing moved" is untrue."""
        if self.commits != commits and isinstance(refusal, Contention | LedgerUnavailable):
            return OutcomeUnknown(
                "the database failed part of the way; send the request again with the same key"
            )
        return refusal

    @property
    def reading(self) -> Transaction | None:
        """The `read` under way. Reads within it share its moment."""
        return self.current if self.current and self.current.purpose is Purpose.READ else None

    @property
    def in_callers_transaction(self) -> bool:
        return transactions.in_callers_transaction(self.connection)

    @property
    def has_lost_callers_transaction(self) -> bool:
        connection = self.connection
        return connection.connection is not None and driver.status(connection) == driver.Status.LOST

    # Statements

    def defer_writes(self) -> None:
        """For the rest of this `write`, let `insert`, `change` and `send` wait, where the store is direct.

        They go out together, before the store's next read or with the commit. So the work must not keep a queryset
        from before one of them, nor follow a relation that one of them changes.
        """
        assert self.current
        self.current.defer_writes()

    @property
    def outbox(self) -> Outbox | None:
        return self.current.outbox if self.current else None

    def rows(self, model: type[Row]) -> models.QuerySet[Row]:
        """A queryset on this database that, unlike `Model.objects`, can write."""
        self._flush()
        return models.QuerySet(model, using=self.alias)

    def stream(self, rows: models.QuerySet[Any, Item], size: int = 2000) -> Iterator[Item]:
        """In place of `iterator()`, whose cursor would outlive a failure."""
        found = rows.iterator(size)
        return self.current.start(found) if self.current else found

    def insert(self, row: Row) -> Row:
        self.insert_all([row])
        return row

    def insert_all(self, rows: Sequence[Row]) -> None:
        if outbox := self.outbox:
            for row in rows:
                outbox.insert(row)
        elif rows:
            self.rows(type(rows[0])).bulk_create(rows)

    def change(self, row: models.Model, **values: Any) -> None:
        if outbox := self.outbox:
            outbox.update(row, values)
        else:
            self.rows(type(row)).filter(pk=row.pk).update(**values)
        for name, value in values.items():
            setattr(row, name, value)

    def sql_of(self, rows: models.QuerySet[Any, Any]) -> tuple[str, Sequence[Any]]:
        """A queryset's SQL and parameters, to be part of a statement. It raises `EmptyResultSet` if it has none."""
        sql, params = rows.query.get_compiler(self.alias).as_sql()
        return sql, params

    @property
    def exact_sum(self) -> str:
        """The SQL aggregate that adds amounts without overflow or rounding."""
        return "sum" if self.on_postgresql else "kuatia_sum"

    def query(self, sql: str, params: Sequence[Any] | None = None) -> list[tuple[Any, ...]]:
        self._flush()
        with self.connection.cursor() as cursor:
            cursor.execute(sql, params)
            found: list[tuple[Any, ...]] = cursor.fetchall()
        return found

    def select(self, sql: str, params: Sequence[Any], *, last: bool = False) -> Any:
        """The statement's one value, or None if it gives no row. After the `last`, the work sends no other."""
        self._flush()
        row = self._execute(sql, params, last).cursor.fetchone()
        return row and row[0]

    def send(self, sql: str, params: Sequence[Any]) -> None:
        """A write whose result nobody reads."""
        if outbox := self.outbox:
            outbox.add(sql, params)
        else:
            self._execute(sql, params, last=False)

    def _flush(self, *, last: bool = False) -> None:
        if (current := self.current) and current.outbox and current.outbox.statements:
            self._execute(*current.outbox.take(), last)

    def _execute(self, sql: str, params: Sequence[Any], last: bool) -> Any:
        cursor = self._kept_cursor()
        if last and self.current:
            self.current.execute_last(cursor, sql, params)
        else:
            cursor.execute(sql, params)
        return cursor

    @property
    def is_watched(self) -> bool:
        """Whether Django's log of queries, or a tool that has replaced its cursors, is to see every statement."""
        return self.connection.queries_logged or "cursor" in vars(self.connection)

    def _kept_cursor(self) -> Any:
        """Making a cursor is slow, so one is kept, unless someone is watching them. It holds nothing on the server."""
        connection = self.connection
        if not self.direct:
            return connection.cursor()
        if self.is_watched:
            return driver.client_cursor(connection)
        if self._cursor is None or self._cursor.cursor.connection is not connection.connection:
            self._cursor = driver.client_cursor(connection)
        return self._cursor


def _raise(told: BaseException, failure: BaseException) -> NoReturn:
    if told is failure or not isinstance(told, LedgerError | Raced):
        raise told
    raise told from failure
