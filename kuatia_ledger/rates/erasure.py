"""A change of rates is about no account, but names who made it."""

from collections.abc import Iterator, Sequence

from ..ledger.erasure import Edit, Extension, Reach
from ..ledger.erasure.reach import told_of
from ..models import Event
from .models import RateChange


def _followed(reach: Reach, events: Sequence[Event]) -> Iterator[Edit]:
    for event, change in told_of(events, reach.store.rows(RateChange), "change").items():
        # An import's corrections have events of their own, which share its row.
        yield from (
            reach.twins(event, change, False, actor="actor")
            if "digest" in event.payload
            else [reach.event(event)]
        )


EXTENSION = Extension({"rate": _followed})
