"""A brief transaction: its beginning and its end travel with its first and last statement.

Django's `atomic` gives each of those a round trip of its own, which would double the trips of a payment. Django does
not know of a brief transaction, so nothing else may use the connection meanwhile.

Within the caller's transaction it is a savepoint, made and released by statements of their own. PostgreSQL does not
say whether a savepoint exists, and rolling back to one that does not would ruin the caller's transaction.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from django.db import Error
from django.db.backends.base.base import BaseDatabaseWrapper

# One of libpq's transaction statuses. The driver is not imported up here, since a project on SQLite has none.
_IDLE = 0


def is_possible(connection: BaseDatabaseWrapper) -> bool:
    """Not in a transaction managed by hand, where Django can send signals on commit only from within `atomic`."""
    # Asking connects, so a server that is down is not mistaken for a commit that was cut off.
    connection.close_if_health_check_failed()
    return _is_idle(connection) if connection.get_autocommit() else connection.in_atomic_block


def new_cursor(connection: BaseDatabaseWrapper) -> Any:
    """Django's cursor, binding its parameters here whatever the options: the server binds to one statement only."""
    from psycopg import ClientCursor

    cursor = connection.cursor()
    if not isinstance(cursor.cursor, ClientCursor):
        cursor.cursor = ClientCursor(connection.connection)
    return cursor


class BriefTransaction:
    __slots__ = ("_connection", "_cursor", "_own", "_undo", "committing", "entered", "key")

    def __init__(self, connection: BaseDatabaseWrapper, cursor: Any) -> None:
        self._connection = connection
        self._cursor = cursor
        self._own = not connection.in_atomic_block
        self._undo = "ROLLBACK" if self._own else ""
        self.committing = False
        self.entered = False
        """Whether a statement has run, and with it the gates and the check of the directory."""
        self.key: str | None = None
        """The digest of a key that must be unused."""

    def begin(self) -> None:
        if not self._own:
            self._cursor.execute("SAVEPOINT kuatia")
            self._undo = "ROLLBACK TO SAVEPOINT kuatia; RELEASE SAVEPOINT kuatia"

    def select(self, sql: str, params: Sequence[Any], *, last: bool = False) -> Any:
        """The statement's one value, or None if it gives no row."""
        beginning, self.committing = self._own and not self.entered, self._own and last
        if beginning:
            sql = "BEGIN ISOLATION LEVEL READ COMMITTED; " + sql
        self._cursor.execute(sql + "; COMMIT" if self.committing else sql, params)
        self.entered = True
        results = self._cursor.cursor
        if beginning:
            results.nextset()
        row = results.fetchone()
        return row and row[0]

    def keep(self) -> None:
        """Let what the last statement wrote stand."""
        undo, self._undo = self._undo, ""
        if not self._own:
            try:
                self._cursor.execute("RELEASE SAVEPOINT kuatia")
            except Error:
                # Only the server's refusal shows that the savepoint is still there.
                self._undo = undo
                raise

    def undo(self) -> None:
        """Roll back whatever has begun and is not kept. If that fails, close the connection, which does the same."""
        connection = self._connection
        if not self._undo or connection.connection is None or _is_idle(connection):
            return
        undone = False
        try:
            # On the driver's own cursor, as Django rolls back, so that no wrapper of the host's can stop it.
            with suppress(Error), connection.wrap_database_errors:
                self._cursor.cursor.execute(self._undo)
                undone = True
        finally:
            if not undone:
                with suppress(Error):
                    connection.close()


def _is_idle(connection: BaseDatabaseWrapper) -> bool:
    return bool(connection.connection.pgconn.transaction_status == _IDLE)
