"""One connection to one ledger. Every statement runs within its `write`, `read` or `run`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TypeVar

from django.db import Error, models
from django.db.backends.base.base import BaseDatabaseWrapper

from ..core.errors import Contention, LedgerError, LedgerUnavailable, OutcomeUnknown
from . import driver, transactions
from .failures import Raced
from .transactions import Purpose, State, Transaction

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

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.alias = connection.alias
        self.on_postgresql = connection.vendor == "postgresql"
        self.current: Transaction | None = None
        """The innermost transaction of the ledger's that is under way."""
        self.commits = 0
        """How many of the ledger's own transactions have committed."""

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
        for _ in range(ATTEMPTS):
            transaction = Transaction(self.connection, purpose, direct=self.direct)
            try:
                try:
                    self.current = transaction
                    transaction.begin()
                    result = work()
                    transaction.commit()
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
        raise Contention("other transactions kept getting there first; run the whole transaction again")

    @contextmanager
    def callers_transaction(self) -> Iterator[None]:
        """As `write`, around the caller's own code: it runs once, and its errors pass unchanged."""
        transaction, working = Transaction(self.connection, Purpose.WRITE), False
        try:
            transaction.begin()
            working = True
            yield
            working = False
            transaction.commit()
            self.commits += transaction.has_committed
        except BaseException as failure:
            told = transaction.fail(failure)
            _raise(failure if working or isinstance(told, Raced) else told, failure)

    def explain(self, error: Error) -> Exception:
        """The refusal, if any, for the failure of a query that ran outside the ledger's transactions."""
        transaction = Transaction(self.connection, Purpose.RUN)
        with suppress(Error, LedgerError):
            transaction.begin()
        told = transaction.fail(error)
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


def _raise(told: BaseException, failure: BaseException) -> NoReturn:
    if told is failure or not isinstance(told, LedgerError | Raced):
        raise told
    raise told from failure
