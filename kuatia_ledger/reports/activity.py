"""How many transfers there were each day."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta

from django.db.models import Sum

from .. import days
from ..core import limits
from ..core.envelope import Kind
from ..models import Activity, Transfer
from ..store import Store, store_for
from ..store.caches import rollup, totals
from ..store.database import Raced, chunks
from ..store.line_sums import SpanNumber

_DAYS_AT_ONCE = 100


def activity(start: date, end: date, *, using: str | None = None) -> dict[date, int]:
    """The number of transfers dated on each day from `start` through `end`, bookkeeping aside."""
    days.require_order(days.whole_day(start, "start"), days.whole_day(end, "end"))
    length = (end - start).days + 1
    limits.require_at_most(length, limits.LIFETIME.days, "end", "days")
    store, span = store_for(using), (days.first_instant(start), days.last_instant(end))
    dates = [start + timedelta(days=n) for n in range(length)]

    def count() -> Counter[date]:
        mark = totals.rolled_up(store)
        counts = Counter(
            {day: n for some in chunks(dates, _DAYS_AT_ONCE) for day, n in _rolled_up(store, some)}
        )
        if totals.rolled_up(store) != mark:
            raise Raced("upkeep moved on between two statements of the caller's transaction")
        recent = store.rows(Transfer).filter(seq__gt=mark, effective_at__range=span)
        for instant, number in rollup.count_by_slot(store, recent.exclude(kind=Kind.BOOKKEEPING)):
            counts[days.day_of(instant)] += number
        return counts

    counts = store.read(count)
    return {day: counts[day] for day in dates}


def _rolled_up(store: Store, dates: Sequence[date]) -> list[tuple[date, int]]:
    starts = [days.first_instant(day) for day in dates]
    slots = store.rows(Activity).filter(start__range=(starts[0], days.last_instant(dates[-1])))
    by_day = slots.annotate(day=SpanNumber(starts, "start")).values_list("day").annotate(sum=Sum("transfers"))
    return [(dates[number - 1], transfers) for number, transfers in by_day.order_by()]
