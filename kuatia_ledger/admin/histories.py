"""The events of one hold or saga. No index finds them, so they are looked for among the ids of its lifetime.

Ids follow time only roughly. The time therefore only says where to start, and the subject's own first and last
events say when all have been found.
"""

from collections.abc import Callable
from datetime import datetime

from django.db.models import Max, QuerySet, TextField
from django.db.models.fields.json import KT
from django.db.models.functions import Cast

from ..models import Event, Hold, Saga

STRETCH = 2_000
"""How many ids are read at first. Each further stretch is twice as long."""


def of_hold(events: QuerySet[Event], hold: Hold) -> list[Event]:
    """Of a hold that has ended, at least as far as its end."""
    end = f"hold.{hold.status}"
    return _history(events, "hold.created", hold.id, hold.created_at, lambda event: event.kind == end)


def of_saga(events: QuerySet[Event], saga: Saga) -> list[Event]:
    def is_last(event: Event) -> bool:
        return event.kind == f"saga.{saga.status}" and event.at >= saga.updated_at

    return _history(events, "saga.started", saga.id, saga.created_at, is_last)


def _history(
    events: QuerySet[Event], opening: str, id: int, began: datetime, is_last: Callable[[Event], bool]
) -> list[Event]:
    """Oldest first. `opening` is the kind of the subject's first event."""
    subject = opening.partition(".")[0]
    # Compared as text, since SQLite would take a JSON string of digits for a number.
    own = events.alias(subject=Cast(KT(f"data__{subject}"), TextField()))
    own = own.filter(kind__startswith=f"{subject}.", subject=str(id)).order_by("id")
    newest = events.aggregate(id=Max("id"))["id"] or 0
    start = after = _id_near(events, began, newest) - STRETCH // 2
    found, length = list[Event](), STRETCH
    while after < newest and not any(map(is_last, found)):
        found += own.filter(id__gt=after, id__lte=after + length)
        after, length = after + length, length * 2
    if found and found[0].kind == opening:
        return found
    return [*own.filter(id__lte=start), *found]


def _id_near(events: QuerySet[Event], instant: datetime, newest: int) -> int:
    """An id shortly before those of that time, found by halving."""
    low, high = 0, newest
    while high - low > STRETCH:
        middle = (low + high) // 2
        at = events.filter(id__gte=middle).order_by("id").values_list("at", flat=True)[0]
        low, high = (middle, high) if at < instant else (low, middle)
    return low
