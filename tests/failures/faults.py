"""Real failures, each made to strike the statement with a chosen number."""

import signal
from contextlib import contextmanager
from unittest import mock

from django.db import OperationalError, connection
from django.db.backends.base.base import BaseDatabaseWrapper

from tests.store.faults import around_statements, cut

OBSTACLE = 7
_WAIT = f"SELECT pg_advisory_xact_lock_shared({OBSTACLE})"
_TIME_OUT = (
    f"DO $$ BEGIN SET LOCAL lock_timeout = 1; PERFORM pg_advisory_xact_lock_shared({OBSTACLE}); END $$"
)
CANCEL = "SELECT pg_cancel_backend(pg_backend_pid()), pg_sleep(5)"
_TERMINATE = "SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(5)"


class SoftTimeLimit(Exception):
    pass


class HookFailed(OperationalError):
    """As the error of a hook's own query that timed out."""

    def __init__(self):
        self.__cause__ = Exception()
        self.__cause__.sqlstate = "55P03"


def _before(injected, sql):
    """Within the same message, and after its BEGIN."""
    begin, _, rest = sql.partition("; ") if sql.startswith("BEGIN") else ("", "", sql)
    return f"{begin}; {injected}; {rest}"


def _raise(exception):
    raise exception


def lost_before(execute, sql):
    cut()
    return execute(sql)


def signal_while_waiting(execute, sql):
    signal.signal(signal.SIGALRM, lambda *_: _raise(SoftTimeLimit()))
    try:
        # It repeats, because Python drops an exception that is raised while a finalizer runs.
        signal.setitimer(signal.ITIMER_REAL, 0.003, 1)
        return execute(_before(_WAIT, sql))
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def signal_after(execute, sql):
    execute(sql)
    raise SoftTimeLimit


def failing_hook(execute, sql):
    if connection.in_atomic_block:
        connection.on_commit(lambda: _raise(HookFailed()))
    return execute(sql)


FAULTS = {
    "timeout": lambda execute, sql: execute(_before(_TIME_OUT, sql)),
    "cancel before": lambda execute, sql: execute(_before(CANCEL, sql)),
    "cancel after": lambda execute, sql: execute(f"{sql}; {CANCEL}"),
    "lost before": lost_before,
    "lost after": lambda execute, sql: execute(f"{sql}; {_TERMINATE}"),
    "signal while waiting": signal_while_waiting,
    "signal after": signal_after,
    "failing hook": failing_hook,
}


@contextmanager
def striking(fault, number):
    """Yields a list that gets the statement which was struck, if the call sends that many. COMMIT counts."""
    struck, seen, real_commit = [], [], BaseDatabaseWrapper._commit

    def wrapper(execute, sql):
        seen.append(sql)
        if len(seen) != number + 1:
            return execute(sql)
        struck.append(sql)
        return fault(execute, sql)

    def raw(sql):
        with connection.wrap_database_errors:
            connection.connection.execute(sql)

    def commit(database):
        if database.connection.info.transaction_status.name == "INTRANS":
            wrapper(raw, "COMMIT")
        real_commit(database)

    with (
        around_statements(wrapper),
        mock.patch.object(BaseDatabaseWrapper, "_commit", commit),
    ):
        yield struck
