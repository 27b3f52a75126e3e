"""Reading the event feed."""

from ..core import limits
from ..core.errors import InvalidValue
from ..models import Event
from ..store import Store, feed


def events(store: Store, after: int, limit: int) -> list[Event]:
    if type(after) is not int or not 0 <= after < 2**63 - limits.BATCH:
        raise InvalidValue("after must be an event's number, or 0 for the start", field="after")
    if type(limit) is not int or limit < 1:
        raise InvalidValue("limit must be a positive whole number", field="limit")
    limits.require_at_most(limit, limits.BATCH, "limit", "events")
    if feed.can_number(store):
        feed.number(store, through=after + limit)
    return list(store.rows(Event).filter(seq__gt=after).select_related("transfer").order_by("seq")[:limit])
