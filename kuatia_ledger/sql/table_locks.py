"""Changing tables beside live payments.

A statement that waits for a table's lock makes every payment wait behind it, and one that holds another table
meanwhile can deadlock with them. So a change waits only for a moment, lets go of everything, and tries again.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from django.db import OperationalError, migrations, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.migrations.state import ProjectState

Result = TypeVar("Result")

PATIENCE_SECONDS = 600
# Well under PostgreSQL's deadlock_timeout of a second, so that the change gives way and never a payment.
_FIRST_WAIT_MS, _LONGEST_WAIT_MS = 25, 200
_LOCK_NOT_AVAILABLE = "55P03"


@contextmanager
def local_setting(cursor: Any, name: str, value: str) -> Iterator[None]:
    """Use it within `atomic()`, whose rollback restores the setting after a failure."""
    cursor.execute("SELECT current_setting(%s), set_config(%s, %s, true)", [name, name, value])
    before = cursor.fetchone()[0]
    yield
    cursor.execute("SELECT set_config(%s, %s, true)", [name, before])


def between_payments(
    connection: BaseDatabaseWrapper, tables: Sequence[str], change: Callable[[], Result]
) -> Result:
    """Make a change to these tables in one transaction, as soon as their locks can be had quickly."""
    deadline, wait = time.monotonic() + PATIENCE_SECONDS, _FIRST_WAIT_MS
    with transaction.atomic(connection.alias), connection.cursor() as cursor:
        # Autovacuum gives way only to a long wait. This lock is in its way, and in no payment's.
        cursor.execute(f"LOCK TABLE {', '.join(tables)} IN SHARE UPDATE EXCLUSIVE MODE")
        while True:
            try:
                with transaction.atomic(connection.alias), local_setting(cursor, "lock_timeout", f"{wait}ms"):
                    return change()
            except OperationalError as error:
                if not _timed_out(error) or time.monotonic() > deadline:
                    raise
            time.sleep(4 * wait / 1000)
            wait = min(2 * wait, _LONGEST_WAIT_MS)


def _timed_out(error: OperationalError) -> bool:
    return getattr(getattr(error.__cause__, "diag", None), "sqlstate", None) == _LOCK_NOT_AVAILABLE


class AddIndexBesidePayments(migrations.AddIndex):
    """Builds the index without holding up writers, in a migration that has `atomic = False`."""

    def database_forwards(
        self, app_label: str, schema_editor: Any, from_state: ProjectState, to_state: ProjectState
    ) -> None:
        model, connection = to_state.apps.get_model(app_label, self.model_name), schema_editor.connection
        if connection.vendor != "postgresql" or connection.in_atomic_block or not connection.get_autocommit():
            super().database_forwards(app_label, schema_editor, from_state, to_state)
        elif self.allow_migrate_model(connection.alias, model):
            # A build that was interrupted leaves an invalid index behind. One in another schema is not ours.
            with connection.cursor() as cursor:
                left = self.index.name in connection.introspection.get_constraints(
                    cursor, model._meta.db_table
                )
            if left:
                schema_editor.remove_index(model, self.index, concurrently=True)
            schema_editor.add_index(model, self.index, concurrently=True)


class MigrationBesidePayments(migrations.Migration):
    """The base of a migration that alters one of the ledger's tables, or adds a foreign key to one.

    Its operations must be quick once they have their locks. Build an index concurrently, in another migration.
    """

    def apply(
        self, project_state: ProjectState, schema_editor: BaseDatabaseSchemaEditor, collect_sql: bool = False
    ) -> ProjectState:
        connection, apply = schema_editor.connection, super().apply
        tables = [
            name for name in connection.introspection.table_names() if name.startswith("kuatia_ledger_")
        ]
        if collect_sql or connection.vendor != "postgresql" or not tables:
            return apply(project_state, schema_editor, collect_sql)

        def change() -> ProjectState:
            schema_editor.deferred_sql.clear()
            state = apply(project_state.clone(), schema_editor)
            while schema_editor.deferred_sql:
                schema_editor.execute(schema_editor.deferred_sql.pop(0), None)
            return state

        return between_payments(connection, tables, change)
