"""SQLite's one guard. Release 1.0 knows nothing of refunds, and would reverse a transfer that has some.

It stands on a transfer's event, which is written last, so that `loaddata` can bring transfers in any order.
"""

from django.db.backends.base.base import BaseDatabaseWrapper

_NAME = "kuatia_reversible"
_GUARD = f"""
    CREATE TRIGGER IF NOT EXISTS {_NAME} BEFORE INSERT ON kuatia_ledger_event
    WHEN NEW.transfer_seq IS NOT NULL AND EXISTS (
        SELECT 1 FROM kuatia_ledger_transfer reversal
        JOIN kuatia_ledger_transfer original ON original.id = reversal.reverses_id
        WHERE reversal.seq = NEW.transfer_seq AND (
            EXISTS (SELECT 1 FROM kuatia_ledger_transfer refund WHERE refund.refund_of_id = original.id
                AND NOT EXISTS (SELECT 1 FROM kuatia_ledger_transfer WHERE reverses_id = refund.id))
            OR EXISTS (SELECT 1 FROM kuatia_ledger_transfer WHERE id = original.reverses_id AND kind = 'refund')))
    BEGIN
        SELECT RAISE(ABORT, 'a transfer that has been refunded, or that reverses a refund, cannot be reversed');
    END"""


def install(connection: BaseDatabaseWrapper) -> None:
    introspection, table = connection.introspection, "kuatia_ledger_transfer"
    with connection.cursor() as cursor:
        found = (
            introspection.get_table_description(cursor, table) if table in introspection.table_names() else []
        )
        if any(column.name == "refund_of_id" for column in found):
            cursor.execute(_GUARD)


def remove(connection: BaseDatabaseWrapper) -> None:
    """SQLite cannot rebuild a table, or drop a column, that a trigger names."""
    with connection.cursor() as cursor:
        cursor.execute(f"DROP TRIGGER IF EXISTS {_NAME}")
