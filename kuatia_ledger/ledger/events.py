"""Reading the event feed."""

from ..core import limits
from ..core.errors import InvalidValue
from ..models import Event
from ..store import Store, feed


def events(store: Store, after: int, limit: int) -> list[Event]:
    if type(after) is not int or not 0 <= after < 2**63 - limits.PAGE:
        raise InvalidValue("after must be an event's number, or 0 for the start", field="after")
    limits.require_page_size(limit, "events")
    if feed.can_number(store):
        feed.number(store, through=after + limit)
    return list(store.rows(Event).filter(seq__gt=after).select_related("transfer").order_by("seq")[:limit])
