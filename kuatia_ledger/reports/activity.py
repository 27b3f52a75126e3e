"""How many transfers there were each day."""

from collections import Counter
from datetime import date, datetime, timedelta

from .. import days
from ..core import limits
from ..core.envelope import Kind
from ..models import Activity, Transfer
from ..store import store_for
from ..store.caches import rollup, totals
from ..store.database import Raced


def activity(start: date, end: date, *, using: str | None = None) -> dict[date, int]:
    """The number of transfers dated on each day from `start` through `end`, bookkeeping aside."""
    days.require_order(days.whole_day(start, "start"), days.whole_day(end, "end"))
    length = (end - start).days + 1
    limits.require_at_most(length, limits.LIFETIME.days, "end", "days")
    store, span = store_for(using), (days.first_instant(start), days.last_instant(end))

    def slots() -> list[tuple[datetime, int]]:
        mark = totals.rolled_up(store)
        rolled = list(store.rows(Activity).filter(start__range=span).values_list("start", "transfers"))
        if totals.rolled_up(store) != mark:
            raise Raced("upkeep moved on between two statements of the caller's transaction")
        recent = store.rows(Transfer).filter(seq__gt=mark, effective_at__range=span)
        return rolled + rollup.count_by_slot(store, recent.exclude(kind=Kind.BOOKKEEPING))

    counts: Counter[date] = Counter()
    for instant, count in store.read(slots):
        counts[days.day_of(instant)] += count
    return {day: counts[day] for day in (start + timedelta(days=n) for n in range(length))}
