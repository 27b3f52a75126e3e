"""The events that an endpoint wants, and how many of them wait."""

from django.db.models import Q, QuerySet

from ..models import Event
from .core.kinds import OWN_SUBJECT
from .models import Endpoint

MOST_COUNTED = 100_000


def wanted(endpoint: Endpoint) -> QuerySet[Event]:
    events = Event.objects.using(endpoint._state.db)
    if endpoint.kinds is None:
        return events.exclude(kind__startswith=f"{OWN_SUBJECT}.")
    subjects = [("kind__startswith", f"{kind}.") for kind in endpoint.kinds if "." not in kind]
    return events.filter(Q(("kind__in", endpoint.kinds), *subjects, _connector=Q.OR))


def size(endpoint: Endpoint) -> int:
    """Counted no further than `MOST_COUNTED`. Events that have no number yet wait too."""
    events = wanted(endpoint)
    parts = (events.filter(seq__gt=endpoint.cursor), events.filter(seq__isnull=True))
    return min(sum(part[:MOST_COUNTED].count() for part in parts), MOST_COUNTED)
