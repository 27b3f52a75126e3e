"""The functions that SQLite lacks, registered on each connection."""

import json
import operator
from typing import Any

from django.db import connections
from django.db.backends.base.base import BaseDatabaseWrapper

from .amounts import from_database, to_sqlite

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


class _Sum:
    def __init__(self) -> None:
        self.total: int | None = None

    def step(self, value: int | str | None) -> None:
        if value is not None:
            self.total = (self.total or 0) + from_database(value)

    def finalize(self) -> int | str | None:
        return None if self.total is None else to_sqlite(self.total)


def _compare(left: int | str | None, right: int | str | None) -> int | None:
    return None if left is None or right is None else (int(left) > int(right)) - (int(left) < int(right))


def _calculate(left: int | str | None, connector: str, right: int | str | None) -> int | str | None:
    if left is None or right is None:
        return None
    return to_sqlite(OPERATORS[connector](from_database(left), from_database(right)))


def _has_entry(document: str, name: str, value: str) -> bool:
    entries = json.loads(document)
    return name in entries and json.dumps(entries[name], sort_keys=True) == value


def teach_sqlite(connection: BaseDatabaseWrapper, **kwargs: Any) -> None:
    if connection.vendor == "sqlite" and connection.connection is not None:
        connection.connection.create_function("kuatia_compare", 2, _compare, deterministic=True)
        connection.connection.create_function("kuatia_calculate", 3, _calculate, deterministic=True)
        connection.connection.create_function("kuatia_has_entry", 3, _has_entry, deterministic=True)
        connection.connection.create_aggregate("kuatia_sum", 1, _Sum)


def teach_open_connections() -> None:
    """Another app may have connected before this one was ready."""
    for connection in connections.all(initialized_only=True):
        teach_sqlite(connection)
