"""Where background jobs note how far they have got."""

from typing import Any

from ... import days
from ...models import Progress
from ..database import Database

ROLLED_UP = "rolled_up"
"""The name of the row with the mark: the last transfer that checkpoints account for."""

SUMMARISED = "summarised"
"""The name of the row with the mark as it stood when upkeep last wrote summaries."""

STORED_MARK = f"coalesce((SELECT number FROM kuatia_ledger_progress WHERE name = '{ROLLED_UP}'), 0)"


def number(database: Database, name: str) -> int:
    return database.rows(Progress).filter(name=name).values_list("number", flat=True).first() or 0


def note(database: Database, name: str, number: int = 0, data: dict[str, object] | None = None) -> None:
    note_all(database, [Progress(name=name, number=number, data=data or {}, at=days.now())])


def note_all(database: Database, rows: list[Progress]) -> None:
    database.rows(Progress).bulk_create(
        # Sorted, so that two workers queue instead of deadlocking.
        sorted(rows, key=lambda row: row.name),
        update_conflicts=True,
        unique_fields=["name"],
        update_fields=["number", "data", "at"],
    )


def data(database: Database, name: str) -> dict[str, Any]:
    return database.rows(Progress).filter(name=name).values_list("data", flat=True).first() or {}


def forget(database: Database, *names: str) -> None:
    database.rows(Progress).filter(name__in=names).delete()
