"""Walking tables of any size in bounded memory, past rows that cannot even be read."""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.db import DataError, OperationalError
from django.db.models import QuerySet

from ..core.errors import LedgerError
from ..store import Store
from ..store.callbacks import finishing
from .results import Problem

Progress = Callable[[str, int, int], None]
"""Told a stage's name, how many of its rows are done, and how many it has."""

Problems = Iterator[Problem]
Id = TypeVar("Id")

LISTED = 100
"""How many problems are listed for each check."""

PAGE = 500

_MALFORMED = (
    *(ArithmeticError, AttributeError, LookupError, TypeError, ValueError, RecursionError, struct.error),
    *(DataError, LedgerError, ObjectDoesNotExist, ValidationError),
)


def is_corruption(failure: Exception) -> bool:
    """Whether a row's content is to blame. A lost connection says nothing about the books."""
    if isinstance(failure, OperationalError):
        # How SQLite reports a value that it cannot add, compare or decode.
        return str(failure).startswith(("user-defined", "Could not decode", "malformed JSON"))
    return isinstance(failure, _MALFORMED)


def unreadable(row: str, failure: Exception) -> Problem:
    return Problem("readable", row, f"cannot be read ({type(failure).__name__}: {str(failure)[:200]})")


class Scan:
    """One audit's view of the database."""

    def __init__(self, store: Store, progress: Progress | None) -> None:
        self.store = store
        self.progress: Progress = finishing(progress or (lambda stage, done, total: None))

    def pages(self, stage: str, rows: QuerySet[Any], key: str, *also: str) -> Iterator[list[Any]]:
        """The values of `key` and `also`, a page at a time. No cursor is held, so a pooler can be in between."""
        ordered = rows.order_by(key).values_list(key, *also).distinct()
        done, total = 0, rows.order_by().values(key).distinct().count()
        self.progress(stage, done, total)
        page = list(ordered[:PAGE])
        while page:
            yield page
            done += len(page)
            self.progress(stage, done, total)
            page = list(ordered.filter(**{f"{key}__gt": page[-1][0]})[:PAGE])

    def each(
        self,
        keys: Sequence[Id],
        examine: Callable[[Store, Sequence[Id]], Iterable[Problem]],
        name: Callable[[Store, Id], str],
    ) -> Problems:
        """Examine rows together. If that fails, halve them until the unreadable ones stand alone."""
        try:
            found = list(examine(self.store, keys))
        except Exception as failure:
            if not is_corruption(failure):
                raise
            found = [unreadable(name(self.store, keys[0]), failure)]
            if middle := len(keys) // 2:
                found = [*self.each(keys[:middle], examine, name), *self.each(keys[middle:], examine, name)]
        yield from found

    def offenders(self, sql: str) -> list[tuple[Any, ...]]:
        """The first rows of a query that should have none. The database does the sorting and the joining."""
        return self.store.query(f"{sql} LIMIT {LISTED + 1}")

    def fact(self, name: str) -> str:
        """SQL for one field of an event's payload."""
        return f"data ->> '{name}'" if self.store.on_postgresql else f"json_extract(data, '$.{name}')"
