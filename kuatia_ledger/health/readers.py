"""How far those who read the feed are behind it."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import OuterRef, QuerySet, Subquery
from django.utils.translation import gettext as _

from ..models import Consumer, Event
from ..store import feed
from .findings import Figure, Findings, Look, Problem, is_ignored

_MOST_READ = 1_000
_MOST_NAMED = 5


class Lag(NamedTuple):
    """`events` counts those that have numbers, and `since` is the time of the first that the `reader` has not had."""

    reader: Any
    events: int
    since: datetime | None
    is_late: bool


def lags(look: Look, readers: QuerySet[Any], place: str) -> Iterator[Lag]:
    """The furthest behind come first. Their column `place` has the number of the last event that each has had."""
    following = look.store.rows(Event).filter(seq=OuterRef(place) + 1).values("at")
    (head, _hash), limit = feed.head(look.store), look.limit("HEALTH_READER_SECONDS")
    for reader in readers.annotate(following_at=Subquery(following)).order_by(place, "pk")[:_MOST_READ]:
        since = reader.following_at or look.unnumbered_since
        yield Lag(reader, max(head - getattr(reader, place), 0), since, bool(since and since < limit))


def figures(look: Look, noun: str, found: Sequence[Lag]) -> Findings:
    """Only the worst lag is a figure, since a reader's name is the host's text and no label may hold one."""
    events = max((lag.events for lag in found), default=0)
    seconds = max((look.seconds_since(lag.since) for lag in found), default=0)
    yield Figure(f"{noun}_lag_events", events, f"The most events that any {noun} has yet to pass.")
    yield Figure(f"{noun}_lag_seconds", seconds, f"The age of the oldest event that waits for any {noun}.")


def check_consumers(look: Look) -> Findings:
    every = lags(look, look.store.rows(Consumer), "after")
    found = [lag for lag in every if not is_ignored("consumer_behind", lag.reader.name)]
    yield from figures(look, "consumer", found)
    for name in [lag.reader.name for lag in found if lag.is_late][:_MOST_NAMED]:
        advice = _("See that its worker runs, and that its handler is not failing on the next event.")
        yield Problem("consumer_behind", _("The consumer %s is behind") % name, advice, name)


CHECKS = [check_consumers]
