"""Gates: locks that every transfer shares, and that a change of the rules takes alone.

They are PostgreSQL's transaction-level advisory locks, which, unlike row locks, make sharers queue behind a
waiting exclusive locker. Gate 0 is the whole ledger's; accounts are spread over the rest, because the lock
table is finite. The account table's oid keeps ledgers in one database apart. SQLite has one writer anyway.
"""

import time
from collections.abc import Collection

from ..core.errors import Contention, UnsupportedIsolation
from ..models import Account, LedgerState
from . import driver, failures
from .database import Database, chunks

LEDGER = 0
FEED = -1
ROLL_UP = -2
ERASING = -7
_STRIPES = 127
_NAMESPACE = "'kuatia_ledger_account'::regclass::oid"
_ON_SNAPSHOT = "current_setting('transaction_isolation') IN ('repeatable read', 'serializable')"
_QUEUE_SECONDS = 0.2

_TAKE = f"SELECT pg_{{how}}advisory_xact_lock({_NAMESPACE}::integer, %s::integer) WHERE kuatia_require_real_tables()"
_SET_TIMEOUT = "SELECT set_config('lock_timeout', %s, true)"
_GRANTED = f"""
    FROM pg_locks WHERE locktype = 'advisory' AND classid = {_NAMESPACE} AND objsubid = 2 AND granted
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"""
_HOLDERS = f"""
    SELECT virtualtransaction {_GRANTED} AND objid::integer = %s AND pid IS DISTINCT FROM pg_backend_pid()"""
# The host's limit on a wait, in seconds, and whether this transaction already holds this gate or a later one.
# Two that did could each stay out of the queue for the other for ever.
_STANDING = f"""
    SELECT (SELECT min(setting::bigint) / 1000.0 FROM pg_settings
            WHERE name IN ('lock_timeout', 'statement_timeout') AND setting <> '0'),
        EXISTS (SELECT {_GRANTED} AND objid::integer >= %s AND pid = pg_backend_pid())"""
_WAITED_FOR = "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))"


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
    """Take a gate alone.

    Whoever queues for a gate holds up every transfer behind them. So after a moment this steps out of the queue,
    lets the long transactions end, and tries again, each time with more patience.
    """
    if not database.on_postgresql or database.query(_TAKE.format(how="try_"), [gate])[0][0]:
        return
    patience, [(limit, out_of_order)] = _QUEUE_SECONDS, database.query(_STANDING, [gate])
    deadline = time.monotonic() + float(limit or "inf")
    while gate >= LEDGER and not out_of_order and patience < float(limit or "inf"):
        if _take_within(database, gate, patience):
            return
        if not _outlast_holders(database, gate, deadline):
            break
        patience *= 2
    database.query(_TAKE.format(how=""), [gate])


def take_accounts(database: Database, alone: Collection[int], shared: Collection[int] = ()) -> None:
    """Take these accounts' gates alone, and share those of some others, all in the one order."""
    share(database, [])
    exclusive = gates_of(alone)[1:]
    for gate in gates_of([*alone, *shared])[1:] if database.on_postgresql else ():
        if gate in exclusive:
            take(database, gate)
        else:
            database.query(f"SELECT pg_advisory_xact_lock_shared({_NAMESPACE}::integer, %s::integer)", [gate])


def holders(database: Database, gate: int) -> set[str]:
    """The other transactions that hold the gate."""
    return {name for (name,) in database.query(_HOLDERS, [gate])} if database.on_postgresql else set()


def wait_briefly(database: Database, seconds: float = _QUEUE_SECONDS) -> None:
    """For the rest of the ledger's own transaction, a lock that is busy raises `Contention`."""
    if database.on_postgresql and database.current and database.current.own:
        database.query(_SET_TIMEOUT, [f"{seconds}s"])


def require_latest_data(database: Database, action: str) -> None:
    bound = database.on_postgresql and database.in_callers_transaction
    if bound and database.query(f"SELECT {_ON_SNAPSHOT}")[0][0]:
        raise UnsupportedIsolation(
            f"{action} must see every committed transfer, which REPEATABLE READ and SERIALIZABLE hide; "
            "call it outside your transaction"
        )


def _take_within(database: Database, gate: int, seconds: float) -> bool:
    def work() -> None:
        [(timeout,)] = database.query("SHOW lock_timeout")
        database.query(_SET_TIMEOUT, [f"{seconds}s"])
        database.query(_TAKE.format(how=""), [gate])
        database.query(_SET_TIMEOUT, [timeout])

    try:
        database.write(work)
    except Contention as refusal:
        if driver.error_code(refusal.__cause__ or refusal) != failures.LOCK_TIMEOUT:
            raise
        return False
    return True


def _outlast_holders(database: Database, gate: int, deadline: float) -> bool:
    """False if someone waits for this transaction. That may be a deadlock, which the server sees only in its queues."""
    awaited = holders(database, gate)
    while awaited := awaited & holders(database, gate):
        if time.monotonic() > deadline:
            raise failures.timed_out()
        if database.query(_WAITED_FOR):
            return False
        time.sleep(0.05)
    return True
