"""Writing a batch on PostgreSQL, with COPY."""

from collections.abc import Sequence
from typing import Any

from ..database import Database, Raced
from . import rows
from .literals import array
from .rows import Rows

_CONSUME = """
    UPDATE kuatia_ledger_posting p SET status = 'consumed', consumed_by_seq = spent.seq
    FROM unnest(%s::bigint[], %s::bigint[]) AS spent (id, seq) WHERE p.id = spent.id AND p.status <> 'consumed'"""


def copy(database: Database, made: Rows) -> None:
    with database.connection.cursor() as cursor, database.connection.wrap_database_errors:
        # Sorted, so that two batches with the same keys queue instead of deadlocking.
        _copy(cursor, "idempotencykey", rows.KEY, sorted(made.keys))
        _copy(cursor, "transfer", rows.TRANSFER, [_spelled(row) for row in made.transfers])
        if made.consumed:
            cursor.execute(_CONSUME, [array(made.consumed), array(made.consumed.values())])
            if cursor.rowcount != len(made.consumed):
                raise Raced
        _copy(cursor, "posting", rows.POSTING, made.postings)
        _copy(cursor, "journalline", rows.LINE, made.lines)
        _copy(cursor, "event", rows.EVENT, made.events)


def _spelled(transfer: Sequence[object]) -> list[object]:
    """With its bytes as text. Without `standard_conforming_strings`, the driver would escape them once too often."""
    return [rf"\x{value.hex()}" if type(value) is bytes else value for value in transfer]


def _copy(cursor: Any, table: str, columns: Sequence[str], values: Sequence[Sequence[object]]) -> None:
    if values:
        with cursor.copy(f"COPY kuatia_ledger_{table} ({', '.join(columns)}) FROM STDIN") as stream:
            for row in values:
                stream.write_row(row)
