"""The spans of whole days that are the columns of a report."""

from datetime import date, timedelta
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from .. import days
from ..core import limits
from ..core.errors import InvalidValue

MOST_PERIODS = 120
STEPS = {"month": 1, "quarter": 3, "year": 12}
"""What a report can be cut `by`, and how many months each of its columns then has."""
COMPARISONS = ("period", "year")

_DAY = timedelta(days=1)


class Period(NamedTuple):
    """From the start of one day to the end of another."""

    start: date
    end: date


def periods(start: date, end: date, by: str | None) -> list[Period]:
    """The days from `start` through `end`: as one period, or cut `by` "month", or by fiscal "quarter" or "year"."""
    days.require_order(days.whole_day(start, "start"), days.whole_day(end, "end"))
    if by is None:
        return [Period(start, end)]
    if by not in tuple(STEPS):
        raise InvalidValue('by must be "month", "quarter" or "year"', field="by")
    found: list[Period] = []
    while start <= end:
        limits.require_at_most(len(found) + 1, MOST_PERIODS, "by", "or more columns")
        following = _start_of(start, by) + relativedelta(months=STEPS[by])
        found.append(Period(start, min(following - _DAY, end)))
        start = following
    return found


def period_name(day: date, by: str) -> str:
    """The month, quarter or year of a day: `2026-03`, `2026-Q1`, `2026`, or `2025/26` for a year that straddles two."""
    first = days.start_of_year(day)
    year = str(first.year) if first.month == 1 else f"{first.year}/{(first.year + 1) % 100:02}"
    quarter = (day.month - first.month) % 12 // 3 + 1
    return {"month": f"{day:%Y-%m}", "quarter": f"{year}-Q{quarter}", "year": year}[by]


def period_before(period: Period, compare: str) -> Period:
    """The same days a "year" earlier, or the "period" just before: as many months if it starts one, or else days."""
    start, end = period
    if _checked(compare) == "year":
        return Period(start - relativedelta(years=1), _months_before(end, 12))
    if start.day != 1:
        return Period(start - (end - start) - _DAY, start - _DAY)
    months = (end.year - start.year) * 12 + end.month - start.month + 1
    return Period(start - relativedelta(months=months), _months_before(end, months))


def day_before(day: date, compare: str) -> date:
    """What a balance is compared with: the same day a "year" earlier, or for "period" the end of the month before."""
    return _months_before(day, 12) if _checked(compare) == "year" else day.replace(day=1) - _DAY


def _checked(compare: str) -> str:
    if compare not in COMPARISONS:
        raise InvalidValue('compare must be "period" or "year"', field="compare")
    return compare


def _months_before(day: date, months: int) -> date:
    """The end of a month stays the end of a month."""
    return day + relativedelta(months=-months, day=31 if (day + _DAY).day == 1 else day.day)


def _start_of(day: date, by: str) -> date:
    return {
        "month": day.replace(day=1),
        "quarter": days.start_of_quarter(day),
        "year": days.start_of_year(day),
    }[by]
