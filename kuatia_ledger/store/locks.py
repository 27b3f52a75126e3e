"""Gates: locks that every transfer shares, and that a change of the rules takes alone.

They are PostgreSQL's transaction-level advisory locks, which, unlike row locks, make sharers queue behind a
waiting exclusive locker. Gate 0 is the whole ledger's; accounts are spread over the rest, because the lock
table is finite. The account table's oid keeps ledgers in one database apart. SQLite has one writer anyway.
"""

import time
from collections.abc import Collection

from ..core.errors import UnsupportedIsolation
from ..models import Account, LedgerState
from .database import Database, chunks

LEDGER = 0
FEED = -1
ROLL_UP = -2
_STRIPES = 127
_NAMESPACE = "'kuatia_ledger_account'::regclass::oid"
_ON_SNAPSHOT = "current_setting('transaction_isolation') IN ('repeatable read', 'serializable')"


def gates_of(account_ids: Collection[int]) -> list[int]:
    # Sorted, so that no two transactions can each hold a gate that the other waits for.
    return [LEDGER, *sorted({1 + id % _STRIPES for id in account_ids})]


def share(database: Database, account_ids: Collection[int]) -> None:
    if not database.on_postgresql:
        return
    sql = f"""
        SELECT {_ON_SNAPSHOT}, pg_advisory_xact_lock_shared({_NAMESPACE}::integer, gate)
        FROM unnest(%s::integer[]) gate WHERE kuatia_require_real_tables()"""
    if database.query(sql, [gates_of(account_ids)])[0][0]:
        # A snapshot hides changes made since it was taken. Locking a changed row raises an error instead.
        database.query(f"SELECT 1 FROM {LedgerState._meta.db_table} FOR SHARE")
        for ids in chunks(list(account_ids)):
            database.query(
                f"SELECT 1 FROM {Account._meta.db_table} WHERE id = ANY (%s) FOR SHARE", [list(ids)]
            )


def take(database: Database, gate: int) -> None:
    if database.on_postgresql:
        lock = f"pg_advisory_xact_lock({_NAMESPACE}::integer, %s::integer)"
        database.query(f"SELECT {lock} WHERE kuatia_require_real_tables()", [gate])


def take_account(database: Database, account_id: int) -> None:
    share(database, [])
    take(database, gates_of([account_id])[1])


def require_latest_data(database: Database, action: str) -> None:
    bound = database.on_postgresql and database.in_callers_transaction
    if bound and database.query(f"SELECT {_ON_SNAPSHOT}")[0][0]:
        raise UnsupportedIsolation(
            f"{action} must see every committed transfer, which REPEATABLE READ and SERIALIZABLE hide; "
            "call it outside your transaction"
        )


def outlast_writers(database: Database, seconds: float) -> bool:
    """Wait, holding nobody up, until the transactions that are now writing transfers have ended."""
    if not database.on_postgresql:
        return True
    sql = f"""
        SELECT virtualtransaction FROM pg_locks
        WHERE locktype = 'advisory' AND classid = {_NAMESPACE} AND objid = {LEDGER} AND objsubid = 2 AND granted
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
            AND pid IS DISTINCT FROM pg_backend_pid()"""
    writers = set(database.query(sql))
    deadline = time.monotonic() + seconds
    while writers and time.monotonic() < deadline:
        time.sleep(0.02)
        writers &= set(database.query(sql))
    return not writers
