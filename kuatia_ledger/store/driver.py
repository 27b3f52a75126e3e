"""What only the database's driver knows: whether a statement is running, and what the server answered.

No driver is imported up here, since a project on SQLite has none, and one on PostgreSQL may have psycopg 2 or 3.
"""

import selectors
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Any

from django.db import Error
from django.db.backends.base.base import BaseDatabaseWrapper

_CANCEL_SECONDS = 5
_CANCEL_AGAIN_SECONDS = 0.1
_COPYING = (3, 4)


class Status(IntEnum):
    """libpq's transaction statuses."""

    IDLE = 0
    RUNNING = 1
    IN_TRANSACTION = 2
    FAILED = 3
    LOST = 4


def status(connection: BaseDatabaseWrapper) -> int:
    raw = connection.connection
    if raw is None:
        return Status.LOST
    if connection.vendor == "sqlite":
        return Status.IDLE
    if is_psycopg3(connection):
        return int(raw.pgconn.transaction_status)
    return Status.LOST if raw.closed else int(raw.get_transaction_status())


def is_psycopg3(connection: BaseDatabaseWrapper) -> bool:
    return bool(connection.Database.__name__ == "psycopg")  # type: ignore[attr-defined]


def as_djangos(failure: BaseException, connection: BaseDatabaseWrapper) -> Error | None:
    """The failure as one of Django's errors, if it is the database's. Closing a cursor raises the driver's own."""
    if isinstance(failure, connection.Database.Error):  # type: ignore[attr-defined]
        try:
            with connection.wrap_database_errors:
                raise failure
        except Error as error:
            return error
    return failure if isinstance(failure, Error) else None


def error_code(error: BaseException) -> str:
    """The SQLSTATE behind one of Django's errors, or SQLite's name for it. A silent server gives none."""
    names = ("sqlstate", "pgcode", "sqlite_errorname")
    return next(filter(None, [getattr(error.__cause__, name, None) for name in names]), "")


def is_pool_timeout(error: BaseException) -> bool:
    pools = sys.modules.get("psycopg_pool")
    return pools is not None and isinstance(error.__cause__, pools.PoolTimeout)


def binds_here(cursor: Any) -> bool:
    """Whether the driver's cursor can send several statements at once. The server binds to one only."""
    return isinstance(cursor, sys.modules["psycopg"].ClientCursor)


def client_cursor(connection: BaseDatabaseWrapper) -> Any:
    """Django's cursor on psycopg 3, binding its parameters here whatever the options."""
    from psycopg import ClientCursor

    cursor = connection.cursor()
    if not binds_here(cursor.cursor):
        cursor.cursor = ClientCursor(connection.connection)
    return cursor


def start(connection: BaseDatabaseWrapper, sql: str, params: Sequence[str]) -> None:
    """On psycopg 3, send a statement with `$1` for a parameter, and return while it runs. `finish` must follow."""
    raw = connection.connection
    with connection.wrap_database_errors:
        raw.pgconn.send_query_params(sql.encode(), [param.encode(raw.info.encoding) for param in params])
        while raw.pgconn.flush():
            _wait(raw.pgconn, selectors.EVENT_READ | selectors.EVENT_WRITE)


def finish(connection: BaseDatabaseWrapper) -> None:
    """Wait for the statement that `start` sent, and raise its error if it has one."""
    from psycopg.errors import error_from_result
    from psycopg.pq import ExecStatus

    raw, failed = connection.connection, None
    with connection.wrap_database_errors:
        while True:
            while raw.pgconn.is_busy():
                _wait(raw.pgconn, selectors.EVENT_READ)
            if (result := raw.pgconn.get_result()) is None:
                break
            if result.status != ExecStatus.TUPLES_OK:
                failed = failed or error_from_result(result, raw.info.encoding)
        if failed:
            raise failed


def _wait(pgconn: Any, events: int) -> None:
    with selectors.DefaultSelector() as selector:
        selector.register(pgconn.socket, events)
        selector.select()
    pgconn.consume_input()


def stop_statement(connection: BaseDatabaseWrapper) -> None:
    """Cancel a statement that an exception has left running, and wait for its end. Failing that, hang up."""
    if status(connection) != Status.RUNNING:
        return
    raw = connection.connection
    if is_psycopg3(connection):
        with suppress(connection.Database.Error):  # type: ignore[attr-defined]
            _cancel_and_drain(raw)
    if status(connection) == Status.RUNNING:
        raw.close()


def cancel(connection: BaseDatabaseWrapper) -> None:
    """From another thread, make the statement under way fail. SQLite's waits end by themselves."""
    if connection.vendor == "postgresql" and (raw := connection.connection):
        if hasattr(raw, "cancel_safe"):
            raw.cancel_safe(timeout=1)
        else:
            raw.cancel()


def _cancel_and_drain(raw: Any) -> None:
    pgconn, cancel_at = raw.pgconn, time.monotonic()
    deadline = cancel_at + _CANCEL_SECONDS
    while (now := time.monotonic()) < deadline:
        pgconn.flush()
        pgconn.consume_input()
        if not pgconn.is_busy():
            if (result := pgconn.get_result()) is None or result.status in _COPYING:
                return
        elif now >= cancel_at:
            # More than once, since the server ignores a cancel that arrives before it has read the statement.
            raw.cancel_safe(timeout=_CANCEL_SECONDS)
            cancel_at = time.monotonic() + _CANCEL_AGAIN_SECONDS
        else:
            time.sleep(0.001)
