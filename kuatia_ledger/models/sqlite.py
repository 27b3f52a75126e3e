"""The functions that SQLite lacks, registered on each connection."""

import json
import operator
from collections import Counter
from functools import partial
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


class _Extreme:
    """`MIN` or `MAX`. It keeps every value, since a window takes some back."""

    def __init__(self, choose: Any) -> None:
        self.choose, self.seen = choose, Counter[int | str | None]()

    def step(self, value: int | str | None) -> None:
        self.seen[value] += 1

    def inverse(self, value: int | str | None) -> None:
        self.seen[value] -= 1

    def value(self) -> Any:
        return _choose(self.choose, *(value for value in +self.seen if value is not None))

    finalize = value


def _choose(choose: Any, *values: int | str | None) -> Any:
    """NULL if any is, as in SQLite's own."""
    return None if None in values else choose(values, key=_number, default=None)


def _number(value: Any) -> int | float:
    """A float that is too large to be exact is an amount that SQLite has rounded, and is refused."""
    return value if isinstance(value, float) and abs(value) < 2**53 else from_database(value)


def _compare(left: int | str | None, right: int | str | None) -> int | None:
    if left is None or right is None:
        return None
    return (_number(left) > _number(right)) - (_number(left) < _number(right))


def _between(value: int | str | None, low: int | str | None, high: int | str | None) -> bool | None:
    above, below = _compare(value, low), _compare(high, value)
    return False if -1 in (above, below) else None if None in (above, below) else True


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
        connection.connection.create_function("kuatia_between", 3, _between, deterministic=True)
        connection.connection.create_aggregate("kuatia_sum", 1, _Sum)
        for of_values, of_rows, choose in (("greatest", "max", max), ("least", "min", min)):
            connection.connection.create_function(f"kuatia_{of_values}", -1, partial(_choose, choose))
            connection.connection.create_window_function(f"kuatia_{of_rows}", 1, partial(_Extreme, choose))


def teach_open_connections() -> None:
    """Another app may have connected before this one was ready."""
    for connection in connections.all(initialized_only=True):
        teach_sqlite(connection)
