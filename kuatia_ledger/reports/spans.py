"""The spans of whole days that are the columns of a report."""

from datetime import date, timedelta
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from .. import days
from ..core import limits
from ..core.errors import InvalidValue

MOST_PERIODS = 120


class Period(NamedTuple):
    """From the start of one day to the end of another."""

    start: date
    end: date


def periods(start: date, end: date, by: str | None) -> list[Period]:
    """The days from `start` through `end`: as one period, or cut `by` "month" or "year"."""
    days.require_order(days.whole_day(start, "start"), days.whole_day(end, "end"))
    if by is None:
        return [Period(start, end)]
    if by not in ("month", "year"):
        raise InvalidValue('by must be "month" or "year"', field="by")
    step = relativedelta(months=1, day=1) if by == "month" else relativedelta(years=1, month=1, day=1)
    found: list[Period] = []
    while start <= end:
        limits.require_at_most(len(found) + 1, MOST_PERIODS, "by", "or more columns")
        found.append(Period(start, min(start + step - timedelta(days=1), end)))
        start += step
    return found
