"""How many transfers there were each day."""

from collections import Counter
from datetime import date, timedelta

from .. import days
from ..core import limits
from ..core.envelope import Kind
from ..models import Activity, Transfer
from ..store import store_for
from ..store.caches import rollup, totals


def activity(start: date, end: date, *, using: str | None = None) -> dict[date, int]:
    """The number of transfers dated on each day from `start` through `end`, bookkeeping aside."""
    days.require_order(days.whole_day(start, "start"), days.whole_day(end, "end"))
    length = (end - start).days + 1
    limits.require_at_most(length, limits.LIFETIME.days, "end", "days")
    store, span = store_for(using), (days.first_instant(start), days.last_instant(end))
    with store.snapshot():
        rolled = store.rows(Activity).filter(start__range=span).values_list("start", "transfers")
        recent = store.rows(Transfer).filter(seq__gt=totals.rolled_up(store), effective_at__range=span)
        slots = rollup.count_by_slot(store, recent.exclude(kind=Kind.BOOKKEEPING))
        counts: Counter[date] = Counter()
        for instant, count in (*rolled, *slots):
            counts[days.day_of(instant)] += count
    return {day: counts[day] for day in (start + timedelta(days=n) for n in range(length))}
