"""SQLite's guards: one on reversals, and one on each table's texts, which change only by a recorded erasure.

Release 1.0 knows nothing of refunds, and would reverse a transfer that has some. That guard
stands on a transfer's event, which is written last, so that `loaddata` can bring transfers in any order.
"""

from django.db.backends.base.base import BaseDatabaseWrapper

from .definitions import Erasable, erasable_tables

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

_RECORDS = "kuatia_ledger_erasedrow"
_TEXTS = """
    CREATE TRIGGER {table}_texts BEFORE UPDATE OF {columns} ON {table} WHEN NOT ({unless}) AND ({faults})
    BEGIN
        SELECT RAISE(ABORT, 'UPDATE on {table} refused: a text changes only by a recorded erasure');
    END"""
_FAULT = f"""
    OLD."{{column}}" IS NOT NEW."{{column}}" AND NOT (coalesce({{blank}}, false) AND EXISTS (
        SELECT 1 FROM {_RECORDS} r, json_each(r.fields) field, kuatia_ledger_erasure e, kuatia_ledger_event told
        WHERE r.table_name = '{{recorded_as}}' AND r.row_key = CAST(OLD."{{key}}" AS text)
            AND field.value = '{{column}}'
            AND e.id = r.erasure_id AND e.finished_at IS NULL AND r.step = e.steps + 1
            AND told.id = r.event_id AND told.kind = 'erasure.recorded' AND json_extract(told.data, '$.step') = r.step
            AND json_extract(told.data, '$.erasure') = CAST(e.id AS text)))"""
_BLANK_TEXT = (
    "NEW.{0} IN ('erased', 0, x'') OR '{0}' = '\"key\"' AND NEW.{0} GLOB 'erased:*' AND length(NEW.{0}) = 39"
)
_BLANK_JSON = """NOT EXISTS (
    SELECT fullkey, atom FROM json_tree(NEW.{0})
    WHERE atom NOT IN ('erased', '') AND NOT (key IS 'erased' AND type = 'true')
    EXCEPT SELECT fullkey, atom FROM json_tree(OLD.{0}))"""


def install(connection: BaseDatabaseWrapper) -> None:
    introspection, table = connection.introspection, "kuatia_ledger_transfer"
    with connection.cursor() as cursor:
        found = (
            introspection.get_table_description(cursor, table) if table in introspection.table_names() else []
        )
        if any(column.name == "refund_of_id" for column in found):
            cursor.execute(_GUARD)
        tables = introspection.table_names()
        for erasable in erasable_tables().values() if _RECORDS in tables else ():
            if erasable.table in tables:
                present = {
                    row[1] for row in cursor.execute(f"PRAGMA table_info({erasable.table})").fetchall()
                }
                cursor.execute(f"DROP TRIGGER IF EXISTS {erasable.table}_texts")
                if present >= {*erasable.texts, *erasable.documents}:
                    cursor.execute(_texts_guard(erasable))


def remove(connection: BaseDatabaseWrapper) -> None:
    """SQLite cannot rebuild a table, or drop a column, that a trigger names."""
    with connection.cursor() as cursor:
        cursor.execute(f"DROP TRIGGER IF EXISTS {_NAME}")
        for table in erasable_tables():
            cursor.execute(f"DROP TRIGGER IF EXISTS {table}_texts")


def _texts_guard(erasable: Erasable) -> str:
    columns = [name for name in (*erasable.texts, *erasable.documents) if name not in erasable.changing]
    names = {"recorded_as": erasable.recorded_as, "key": erasable.key}
    faults = []
    for name in columns:
        is_json = (
            name in erasable.documents
            or erasable.model._meta.get_field(name).get_internal_type() == "JSONField"
        )
        blank = (_BLANK_JSON if is_json else _BLANK_TEXT).format(f'"{name}"')
        faults.append(_FAULT.format(column=name, blank=blank, **names))
    listed = ", ".join(f'"{name}"' for name in columns)
    return _TEXTS.format(
        table=erasable.table, columns=listed, unless=erasable.unless, faults=" OR ".join(faults)
    )
