"""Walking tables of any size in bounded memory, past rows that cannot even be read."""

import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.db import DataError, OperationalError
from django.db.models import Model, QuerySet, UUIDField

from ..core.errors import LedgerError
from ..models import Event, JournalLine, Posting, Transfer
from ..store import Store
from ..store.callbacks import finishing
from . import increments
from .increments import Increment, Part, Span
from .jobs import Claim
from .results import Problem

Progress = Callable[[str, int, int], None]
"""Told a stage's name, how many of its rows are done, and how many it has."""

Problems = Iterator[Problem]
Check = Callable[["Scan"], Problems]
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


def walk(rows: QuerySet[Any], key: str, *also: str, size: int = 0) -> Iterator[list[Any]]:
    """The values of a unique `key` and `also`, a page at a time. No cursor is held, so a pooler can be in between."""
    ordered, size = rows.order_by(key).values_list(key, *also), size or PAGE
    page = list(ordered[:size])
    while page:
        yield page
        page = list(ordered.filter(**{f"{key}__gt": page[-1][0]})[:size]) if len(page) == size else []


def divisible(check: Check) -> Check:
    """Declares a check that does all its work in `scan.pages`, or under `if scan.claim()`, and never nests the two.

    Jobs share such a check, and an incremental audit gives it only some rows. Any other runs whole, in one job.
    """
    vars(check)["divisible"] = True
    return check


class Scan:
    """One job's view of the database. `increment` is None in a whole audit."""

    def __init__(
        self,
        store: Store,
        progress: Progress | None,
        increment: Increment | None = None,
        claim: Claim = lambda check, piece: True,
    ) -> None:
        self.store, self.increment, self._claim = store, increment, claim
        self.progress: Progress = finishing(progress or (lambda stage, done, total: None))
        self.position = 0, 0
        """The numbers of the check under way, and of its piece of work."""
        self.read: Counter[str] = Counter()
        """How many rows each stage has been through."""
        self.notes: dict[str, Any] = {}
        """JSON values that the next audit can `recall`, if this one is clean."""

    # Which rows

    @property
    def due(self) -> bool:
        """Whether to do the work that cannot be cut into slices: in a whole audit, and in the last run of a cycle."""
        return self.increment is None or self.increment.cycle.complete

    def claim(self) -> bool:
        """Whether the next piece of work falls to this job. Every job must ask, in the same order."""
        self.position = self.position[0], self.position[1] + 1
        return self._claim(*self.position)

    def recall(self, name: str) -> Any:
        """What the last clean audit noted. A whole audit recalls nothing."""
        return self.increment and self.increment.place.notes.get(name)

    def parts(self, model: type[Model], key: str, changed: Iterable[int] = ()) -> list[Part]:
        """The keys to check: all of them, or else the cycle's slice, the new ones and the `changed`."""
        name = increments.name_of(model, key)
        if name not in self.notes and not isinstance(model._meta.get_field(key), UUIDField):
            self.notes[name] = increments.highest(self.store, model, key)
        if not self.increment:
            return [Span()]
        if (model, key) == (Event, "id") and (top := self.increment.top(Event, "id")):
            # An event that committed late has a low id, and a new number.
            changed = chain(changed, self.increment.events.filter(id__lte=top).values_list("id", flat=True))
        return increments.apart_from(self.increment.spans(model, key), changed)

    def news(self, subject: str) -> Iterator[Event]:
        """The subject's events since the last clean audit, in order. A whole audit has no news."""
        if self.increment:
            events = self.increment.events.filter(kind__startswith=f"{subject}.")
            for page in walk(events, "id", "seq", "kind", "data"):
                yield from (Event(id=id, seq=seq, kind=kind, data=data) for id, seq, kind, data in page)

    def named(self, subject: str, fact: str) -> set[int]:
        """The ids that the subject's news has under this fact."""
        return {int(id) for event in self.news(subject) if (id := event.payload.get(fact)) is not None}

    @property
    def new_transfers(self) -> QuerySet[Transfer]:
        rows = self.store.rows(Transfer)
        return rows.filter(seq__gt=self.increment.top(Transfer, "seq")) if self.increment else rows.none()

    @cached_property
    def touched_accounts(self) -> set[int]:
        """The ids of the accounts in the new transfers."""
        if not self.increment:
            return set()
        last = self.increment.top(Transfer, "seq")
        tables = self.store.rows(JournalLine), self.store.rows(Posting)
        return {
            id
            for rows in tables
            for id in rows.filter(transfer__gt=last).order_by().values_list("account", flat=True).distinct()
        }

    # Walking them

    def pages(
        self,
        stage: str,
        rows: QuerySet[Any],
        key: str,
        *also: str,
        changed: Iterable[int] = (),
        size: int = 0,
    ) -> Iterator[list[Any]]:
        """The values of `key` and `also`, a page at a time, for those of `parts` that fall to this job."""
        parts = [rows.filter(part.filter(key)) for part in self.parts(rows.model, key, changed)]
        done, total = 0, sum(part.values(key).count() for part in parts)
        self.progress(stage, done, total)
        for part in parts:
            for page in walk(part, key, *also, size=size):
                if self.claim():
                    yield page
                done += len(page)
                self.read[stage] += len(page)
                self.progress(stage, done, total)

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
