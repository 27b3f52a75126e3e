"""Whether PostgreSQL's sequence is past every transfer. Logical replication copies the rows, but not the sequence."""

from django.db import connections

from .results import Problem
from .scan import Problems, Scan

SEQUENCE = "kuatia_ledger_transfer_seq"
CURE = (
    f"As the owner of the tables, run: SELECT setval('{SEQUENCE}', greatest(max(seq), nextval('{SEQUENCE}'))) "
    "FROM kuatia_ledger_transfer"
)

_RIGHTS = f"""
    SELECT has_sequence_privilege(to_regclass('{SEQUENCE}'), 'SELECT'),
        has_sequence_privilege(to_regclass('{SEQUENCE}'), 'USAGE')"""
_READ = f"SELECT last_value - (NOT is_called)::integer FROM {SEQUENCE}"
# All that the application's role may ask. It is NULL until the sequence has given a number.
_ASK = f"SELECT coalesce(pg_sequence_last_value('{SEQUENCE}'), 0)"


def fault(using: str) -> str | None:
    """Nothing is known before the sequence exists, or to a role with no right to it."""
    connection = connections[using]
    if connection.vendor != "postgresql":
        return None
    with connection.cursor() as cursor:
        cursor.execute(_RIGHTS)
        may_read, may_use = cursor.fetchone()
        if not (may_read or may_use):
            return None
        # A statement's snapshot is older than its look at the sequence, so live payments raise no alarm.
        cursor.execute(
            f"SELECT coalesce(max(seq), 0), ({_READ if may_read else _ASK}) FROM kuatia_ledger_transfer"
        )
        newest, given = cursor.fetchone()
    if given >= newest:
        return None
    return f"stands at {given}, behind transfer number {newest}, so new transfers are refused"


def check_sequence(scan: Scan) -> Problems:
    if found := fault(scan.store.alias):
        yield Problem("sequence", SEQUENCE, f"{found}. {CURE}")
