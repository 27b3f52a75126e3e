"""What the database's errors mean to the ledger."""

from django.db import Error, InterfaceError, OperationalError

from ..core.errors import Contention, InvalidValue, LedgerUnavailable
from .driver import error_code, is_pool_timeout

LOCK_TIMEOUT = "55P03"

_UNIQUE_VIOLATION = ("23505", "SQLITE_CONSTRAINT_UNIQUE", "SQLITE_CONSTRAINT_PRIMARYKEY")
_CONFLICT = ("40001", "40P01")
_BUSY = (LOCK_TIMEOUT, "SQLITE_BUSY", "SQLITE_LOCKED")
_CANCELLED = "57014"
# sql/commit.sql says so when the sequence is behind, or a temporary table is in the way.
_UNFIT = "55000"
_UNTRANSLATABLE = "22P05"
_READ_ONLY = ("25006", "SQLITE_READONLY")
_DISCONNECTED = ("08", "57P", "25P03", "25P04", "53300", "SQLITE_CANTOPEN")
# Only work that is done before the commit can raise these: bad data, a constraint, a trigger, a conflict.
_BEFORE_COMMIT = ("22", "23", "42", "P0", "KL", "SQLITE_CONSTRAINT", _UNFIT, *_CONFLICT, *_BUSY, *_READ_ONLY)


class Raced(Exception):
    """Another transaction changed something that this one relied on. Starting again will see it."""


def first_line(error: Exception) -> str:
    """The lines after it quote the statement, or give hints."""
    return str(error).partition("\n")[0]


def meaning(error: Error, *, lost: bool, repeatable: bool) -> Exception:
    """For an error after which nothing was written. `repeatable` says that the whole transaction can run again."""
    code = error_code(error)
    # A duplicate in one of the host's tables is the host's own error.
    if code.startswith("KL") or (code in _UNIQUE_VIOLATION and "kuatia_" in str(error)):
        return Raced(code)
    if code in _CONFLICT:
        return Raced(code) if repeatable else conflict()
    if code.startswith((*_BUSY, _CANCELLED)):
        return timed_out()
    if code == _UNFIT:
        return LedgerUnavailable(first_line(error))
    # PostgreSQL 15 calls it an unsupported feature when JSON has an escape that SQL_ASCII cannot hold.
    if code == _UNTRANSLATABLE or (code == "0A000" and "SQL_ASCII" in str(error)):
        return InvalidValue("a text has a character that the database's encoding cannot store")
    if code.startswith(_READ_ONLY):
        return LedgerUnavailable("the database is read-only; write to the primary")
    if is_pool_timeout(error):
        return LedgerUnavailable(
            "the connection pool is exhausted or cannot reach the database, and nothing was written; try again"
        )
    if code.startswith(_DISCONNECTED) or (lost and isinstance(error, OperationalError | InterfaceError)):
        return unreachable()
    return error


def proves_rollback(failure: BaseException) -> bool:
    """Whether an answer to COMMIT shows that it failed. A cancel does not: it can strike just after the commit."""
    return isinstance(failure, Error) and error_code(failure).startswith(_BEFORE_COMMIT)


def timed_out() -> Contention:
    return Contention("timed out waiting for another transaction; try again")


def conflict() -> Contention:
    return Contention("this transaction conflicted with another; run the whole transaction again")


def unreachable() -> LedgerUnavailable:
    return LedgerUnavailable("the database cannot be reached, and nothing was written; try again")
