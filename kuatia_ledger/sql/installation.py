"""One ledger's functions and triggers as they stand in PostgreSQL, and bringing them up to date."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from django.db import transaction
from django.db.backends.base.base import BaseDatabaseWrapper

from .definitions import Definitions, Function, Trigger
from .table_locks import between_payments, local_setting

# The first schema on the search path that has the tables, as the ledger finds them, but never the temporary one.
_SCHEMA = """
    SELECT n.oid, quote_ident(nspname), EXISTS (SELECT FROM pg_catalog.pg_extension WHERE extname = 'citus')
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
    WHERE relname = 'kuatia_ledger_transfer' AND relpersistence <> 't' AND nspname = ANY (current_schemas(false))
    ORDER BY array_position(current_schemas(false), nspname) LIMIT 1"""
_FUNCTIONS = """
    SELECT proname, prosrc, coalesce(proconfig, '{}') FROM pg_catalog.pg_proc
    WHERE pronamespace = %s AND starts_with(proname, 'kuatia_')"""
_TABLES = "SELECT relname FROM pg_catalog.pg_class WHERE relnamespace = %s AND relname = ANY (%s::name[])"
_TRIGGERS = """
    SELECT relname, tgname, obj_description(t.oid, 'pg_trigger'),
        tgenabled = 'A' OR tgenabled = 'O' AND current_setting('session_replication_role') <> 'replica'
    FROM pg_catalog.pg_trigger t JOIN pg_catalog.pg_class c ON c.oid = tgrelid
    WHERE relnamespace = %s AND NOT tgisinternal"""

MISSING, DIFFERENT, DISABLED = "missing", "not this release's", "disabled"


class Installation:
    def __init__(self, connection: BaseDatabaseWrapper, schema_id: int, schema: str, on_citus: bool) -> None:
        self.connection = connection
        self.schema_id = schema_id
        self.schema = schema
        self.on_citus = on_citus
        # Unless the temporary schema is named, PostgreSQL searches it first.
        self.search_path = f"{schema}, pg_temp"

    @classmethod
    def on(cls, connection: BaseDatabaseWrapper) -> "Installation | None":
        """None on SQLite, and before the tables exist."""
        if connection.vendor != "postgresql":
            return None
        with connection.cursor() as cursor:
            cursor.execute(_SCHEMA)
            found = cursor.fetchone()
        return cls(connection, *found) if found else None

    def tables(self, wanted: Definitions) -> set[str]:
        """Those of the tables to be guarded that exist."""
        names = [trigger.table for trigger in wanted.triggers]
        return {name for (name,) in self.query(_TABLES, [self.schema_id, names])}

    def faulty_functions(self, wanted: Definitions) -> dict[Function, str]:
        stored = self.query(_FUNCTIONS, [self.schema_id])
        names = {name for name, _, _ in stored}
        sound = {(name, body, f"search_path={self.search_path}" in options) for name, body, options in stored}
        return {
            function: DIFFERENT if function.name in names else MISSING
            for function in wanted.functions
            if (function.name, self._source(function, wanted), function.pinned) not in sound
        }

    def faulty_triggers(self, wanted: Definitions) -> dict[Trigger, str]:
        stored = {(table, name): facts for table, name, *facts in self.query(_TRIGGERS, [self.schema_id])}
        tables = self.tables(wanted)
        faults = {t: _fault(t, stored.get((t.table, t.name))) for t in wanted.triggers if t.table in tables}
        return {trigger: fault for trigger, fault in faults.items() if fault}

    def install(self, wanted: Definitions, *, afresh: bool = False) -> None:
        """Make what is missing or different. `afresh` makes everything, which also enables what was disabled."""
        functions = wanted.functions if afresh else list(self.faulty_functions(wanted))
        faults = self.faulty_triggers(wanted)
        triggers = wanted.triggers if afresh else [t for t, fault in faults.items() if fault != DISABLED]
        # Functions change together, and lock no table. Triggers lock theirs, so each table is done by itself.
        with self._in_schema() as cursor:
            for function in functions:
                cursor.execute(f"{function.header}$${self._source(function, wanted)}$$")
        for table in sorted({trigger.table for trigger in triggers} & self.tables(wanted)):
            make = partial(self._make, [trigger for trigger in triggers if trigger.table == table])
            between_payments(self.connection, [f"{self.schema}.{table}"], make)

    def remove(self, wanted: Definitions) -> None:
        tables = self.tables(wanted)
        for table in sorted(tables):
            drop = partial(self._drop, [trigger for trigger in wanted.triggers if trigger.table == table])
            between_payments(self.connection, [f"{self.schema}.{table}"], drop)
        self.drop_functions([function.name for function in wanted.functions])

    def drop_functions(self, names: Sequence[str] | None = None) -> None:
        """By default all of the ledger's. Their triggers go with them."""
        sql = """SELECT proname, oid::regprocedure::text FROM pg_catalog.pg_proc
            WHERE pronamespace = %s AND starts_with(proname, 'kuatia_')"""
        with self._in_schema() as cursor:
            cursor.execute(sql, [self.schema_id])
            for name, signature in cursor.fetchall():
                if names is None or name in names:
                    cursor.execute(f"DROP FUNCTION IF EXISTS {signature} CASCADE")

    def query(self, sql: str, params: Sequence[Any] | None = None) -> list[tuple[Any, ...]]:
        with self.connection.cursor() as cursor:
            cursor.execute(sql, params)
            return list(cursor.fetchall())

    def _make(self, triggers: Sequence[Trigger]) -> None:
        # A deferred trigger cannot be replaced in place.
        self._drop([trigger for trigger in triggers if trigger.deferred])
        with self._in_schema() as cursor:
            for trigger in triggers:
                cursor.execute(trigger.statement)
                cursor.execute(f"COMMENT ON TRIGGER {trigger.name} ON {trigger.table} IS '{trigger.stamp}'")

    def _drop(self, triggers: Sequence[Trigger]) -> None:
        with self._in_schema() as cursor:
            for trigger in triggers:
                cursor.execute(f"DROP TRIGGER IF EXISTS {trigger.name} ON {trigger.table}")

    @contextmanager
    def _in_schema(self) -> Iterator[Any]:
        """A transaction whose search path is the one that `SET search_path FROM CURRENT` is to keep."""
        with (
            transaction.atomic(self.connection.alias),
            self.connection.cursor() as cursor,
            local_setting(cursor, "search_path", self.search_path),
        ):
            yield cursor

    def _source(self, function: Function, wanted: Definitions) -> str:
        """Citus cannot join a transition table to a distributed one, so there a guard reads a copy in an array."""
        for trigger in wanted.triggers if self.on_citus else ():
            if trigger.call == f"{function.name}()" and "NEW TABLE AS changed" in trigger.each:
                body, row = (
                    re.sub(r"\b(FROM|JOIN) changed\b", r"\1 unnest(copied)", function.source),
                    trigger.table,
                )
                return f"DECLARE copied {row}[] := ARRAY(SELECT ROW(c.*)::{row} FROM changed c); BEGIN {body}; END"
        return function.source


def _fault(trigger: Trigger, stored: Sequence[Any] | None) -> str | None:
    if stored is None:
        return MISSING
    stamp, fires = stored
    # The triggers of release 1.0 have no stamp, and their definitions never change.
    if stamp not in (None, trigger.stamp):
        return DIFFERENT
    return None if fires else DISABLED
