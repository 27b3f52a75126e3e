"""Which rows an incremental audit reads: those after the last clean audit's, and a slice of the others.

A row that commits late can have a lower id than that audit saw, and an old row can change. Either has an event, and
events are numbered after they commit. So each check also takes the rows that the new events name.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from math import ceil
from typing import Any

from django.db.models import Max, Min, Model, Q, QuerySet, UUIDField

from ..models import Event, Transfer
from ..store import Store
from ..store.caches import totals
from ..store.database import chunks
from .results import Cycle, Head, Place

RUNS = 100
"""How many runs a cycle has, unless each would then reread fewer than `_FEWEST` transfers, or more than `_MOST`."""

_FEWEST, _MOST = 200, 100_000
_DIGESTS = 2**128 - 1


@dataclass(frozen=True)
class Span:
    """The keys above `after` and up to `through`. None is no bound. A digest is given in hexadecimal."""

    after: Any = None
    through: Any = None

    def __contains__(self, key: int) -> bool:
        return (self.after is None or key > self.after) and (self.through is None or key <= self.through)

    def filter(self, key: str) -> Q:
        bounds = {f"{key}__gt": self.after, f"{key}__lte": self.through}
        return Q(**{lookup: bound for lookup, bound in bounds.items() if bound is not None})

    def sql(self, column: str) -> str:
        bounds = ((">", self.after), ("<=", self.through))
        given = [f"{column} {sign} {_literal(bound)}" for sign, bound in bounds if bound is not None]
        return " AND ".join(given) or "TRUE"


@dataclass(frozen=True)
class Some:
    """A few hundred keys."""

    keys: Iterable[Any]

    def filter(self, key: str) -> Q:
        return Q(**{f"{key}__in": self.keys})

    def sql(self, column: str) -> str:
        return f"{column} IN ({', '.join(map(_literal, self.keys))})"


Part = Span | Some


def _literal(key: int | str) -> str:
    return f"'{int(key, 16):032x}'" if isinstance(key, str) else f"{key:d}"


def apart_from(spans: list[Span], keys: Iterable[int]) -> list[Part]:
    """The spans, and whichever of the keys they leave out."""
    others = sorted({key for key in keys if not any(key in span for span in spans)})
    return [*spans, *map(Some, chunks(others, 500))]


def name_of(model: type[Model], key: str) -> str:
    """What the highest key that an audit saw is noted under."""
    return f"{model._meta.db_table}.{key}"


def highest(store: Store, model: type[Model], key: str) -> int | None:
    found: int | None = store.rows(model).aggregate(top=Max(key))["top"]
    return found


class Increment:
    """One incremental audit's way on from `place`."""

    def __init__(self, store: Store, place: Place, runs: int | None, at: datetime) -> None:
        self.store, self.place = store, place
        self.cycle = self._next_run(runs, at)
        self.cursors = dict(place.cursors)
        self._slices: dict[str, Span] = {}

    def top(self, model: type[Model], key: str) -> int | None:
        """Rows above this key are new. With None, they all are."""
        found: int | None = self.place.notes.get(name_of(model, key))
        return found

    def spans(self, model: type[Model], key: str) -> list[Span]:
        name, top = name_of(model, key), self.top(model, key)
        digests = isinstance(model._meta.get_field(key), UUIDField)
        if top is None and not digests:
            return [Span()]
        if name not in self._slices:
            self._slices[name] = (
                self._slice_of_digests(name)
                if top is None
                else self._slice(name, self.store.rows(model), key, top)
            )
        return [self._slices[name]] if digests else [self._slices[name], Span(top)]

    @property
    def events(self) -> QuerySet[Event]:
        return self.store.rows(Event).filter(Q(seq__gt=self.top(Event, "seq")) | Q(seq__isnull=True))

    @property
    def events_sql(self) -> str:
        return f"(seq > {self.top(Event, 'seq'):d} OR seq IS NULL)"

    def _next_run(self, runs: int | None, at: datetime) -> Cycle:
        last = self.place.cycle or Cycle(0, runs or self._usual_runs(), at)
        runs = runs or last.runs
        # A thinner slice could leave out the fault that the last run found.
        runs = min(runs, self.place.most_runs or runs)
        return Cycle(last.run + 1, max(runs, last.run + 1), last.began)

    def _usual_runs(self) -> int:
        old = self.store.rows(Transfer).filter(Span(None, self.top(Transfer, "seq")).filter("seq")).count()
        return max(ceil(old / _MOST), min(ceil(old / _FEWEST), RUNS), 1)

    @property
    def _runs_left(self) -> int:
        return self.cycle.runs - self.cycle.run + 1

    def _slice(self, name: str, rows: QuerySet[Any], key: str, top: int) -> Span:
        """An equal share of the rows that are left. Those that have grown old since the last run join them."""
        after, counted, left = self.cursors.get(name, (None, None, 0))
        if self.cycle.complete:
            return Span(after, top)
        left += rows.filter(Span(counted, top).filter(key)).count()
        share = max(ceil(left / self._runs_left), 1)
        keys = rows.filter(Span(after, top).filter(key)).order_by(key).values_list(key, flat=True)
        through = next(iter(keys[share - 1 : share]), top)
        self.cursors[name] = through, top, max(left - share, 0)
        return Span(after, through)

    def _slice_of_digests(self, name: str) -> Span:
        """Digests are spread evenly, and in no order of time."""
        after = self.cursors.get(name)
        start = int(after or "0", 16)
        self.cursors[name] = f"{start + (_DIGESTS - start) // self._runs_left:032x}"
        return Span(after, self.cursors[name])


def marks(store: Store, head: Head, final: int, last: Increment | None) -> dict[str, int | None]:
    """Where the next audit's new transfers and events begin.

    Transfers begin after a number below which none can still commit, and events early enough to include theirs.
    """
    final = max(final, totals.rolled_up(store), (last and last.top(Transfer, "seq")) or 0)
    first = None
    if store.last_seq() > final:
        events = last.events if last else store.rows(Event)
        first = events.filter(transfer__gt=final).aggregate(first=Min("seq"))["first"]
    return {
        name_of(Transfer, "seq"): final,
        name_of(Event, "seq"): first - 1 if first else head.seq,
        name_of(Event, "id"): highest(store, Event, "id"),
    }
