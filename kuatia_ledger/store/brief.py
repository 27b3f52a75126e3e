"""A brief transaction: its beginning and its end travel with its first and last statement.

Django's `atomic` gives each of those a round trip of its own, which would double the trips of a payment. Within the
caller's transaction it is a savepoint. Django does not know of it, so nothing else may use the connection meanwhile.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from django.db import Error
from django.db.backends.base.base import BaseDatabaseWrapper

# Two of libpq's transaction statuses. The driver is not imported up here, since a project on SQLite has none.
_IDLE, _FAILED = 0, 3


class Commands(NamedTuple):
    begin: str
    end: str
    undo: str


_OWN = Commands("BEGIN ISOLATION LEVEL READ COMMITTED; ", "; COMMIT", "ROLLBACK")
_NESTED = Commands(
    "SAVEPOINT kuatia; ",
    "; RELEASE SAVEPOINT kuatia",
    "ROLLBACK TO SAVEPOINT kuatia; RELEASE SAVEPOINT kuatia",
)


def is_possible(connection: BaseDatabaseWrapper) -> bool:
    """Not in a transaction managed by hand, where Django can send signals on commit only from within `atomic`."""
    # Asking connects, so a server that is down is not mistaken for a commit that was cut off.
    connection.close_if_health_check_failed()
    if connection.get_autocommit():
        return _status(connection) == _IDLE
    return connection.in_atomic_block and _status(connection) != _FAILED


def new_cursor(connection: BaseDatabaseWrapper) -> Any:
    """Django's cursor, binding its parameters here whatever the options: the server binds to one statement only."""
    from psycopg import ClientCursor

    cursor = connection.cursor()
    if not isinstance(cursor.cursor, ClientCursor):
        cursor.cursor = ClientCursor(connection.connection)
    return cursor


class BriefTransaction:
    __slots__ = ("_commands", "_connection", "_cursor", "began", "committing", "ended")

    def __init__(self, connection: BaseDatabaseWrapper, cursor: Any) -> None:
        self._connection = connection
        self._cursor = cursor
        self._commands = _NESTED if connection.in_atomic_block else _OWN
        self.began = self.committing = self.ended = False

    def select(self, sql: str, params: Sequence[Any], *, last: bool = False) -> Any:
        """The statement's one value, or None if it gives no row."""
        first, commands = not self.began, self._commands
        sql = (commands.begin if first else "") + sql + (commands.end if last else "")
        self.committing = last and commands is _OWN
        self._cursor.execute(sql, params)
        self.began, self.ended = True, last
        results = self._cursor.cursor
        if first:
            results.nextset()
        row = results.fetchone()
        return row and row[0]

    def undo(self) -> None:
        """Roll back whatever has begun and not ended. If that fails, close the connection, which does the same."""
        connection = self._connection
        if self.ended or connection.connection is None:
            return
        status = _status(connection)
        if status == _IDLE or (self._commands is _NESTED and not self.began and status != _FAILED):
            return
        undone = False
        try:
            # On the driver's own cursor, as Django rolls back, so that no wrapper of the host's can stop it.
            with suppress(Error), connection.wrap_database_errors:
                self._cursor.cursor.execute(self._commands.undo)
                undone = True
        finally:
            if not undone:
                with suppress(Error):
                    connection.close()


def _status(connection: BaseDatabaseWrapper) -> int:
    status: int = connection.connection.pgconn.transaction_status
    return status
