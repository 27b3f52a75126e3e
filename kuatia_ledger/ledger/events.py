"""Reading the event feed."""

from collections.abc import Callable

from ..core import limits
from ..core.errors import InvalidValue, TransactionOpen
from ..core.names import new_code
from ..models import Consumer, Event
from ..store import Store, feed
from ..store.callbacks import finishing


def events(store: Store, after: int, limit: int) -> list[Event]:
    if type(after) is not int or not 0 <= after < 2**63 - limits.PAGE:
        raise InvalidValue("after must be an event's number, or 0 for the start", field="after")
    limits.require_page_size(limit, "events")
    if feed.can_number(store):
        feed.number(store, through=after + limit)
    return list(store.rows(Event).filter(seq__gt=after).select_related("transfer").order_by("seq")[:limit])


def consume(store: Store, name: str, handler: Callable[[Event], object], limit: int) -> int:
    """Each event has a transaction of its own, so one that fails takes no other's work with it."""
    name = new_code(name, "name")
    if store.run(lambda: store.in_callers_transaction):
        raise TransactionOpen(
            "consume commits each event's work itself; call it outside transaction.atomic()"
        )
    consumer = store.rows(Consumer).filter(name=name)
    after = store.run(lambda: consumer.values_list("after", flat=True).first()) or 0
    waiting = len(store.run(lambda: events(store, after, limit)))
    if waiting and not after:
        store.write(lambda: consumer.bulk_create([Consumer(name=name)], ignore_conflicts=True))
    for handled in range(waiting):
        with store.callers_transaction():
            if (event := store.run(lambda: _take_next(store, name))) is None:
                return handled
            finishing(handler)(event)
            # Django would roll the work back without a word, and it would be counted as done.
            store.connection.validate_no_broken_transaction()
    return waiting


def _take_next(store: Store, name: str) -> Event | None:
    # Workers queue on this row, and each then sees how far the last one got.
    consumer = store.rows(Consumer).select_for_update().get(name=name)
    for event in store.rows(Event).filter(seq=consumer.after + 1).select_related("transfer"):
        store.change(consumer, after=event.seq)
        return event
    return None
