"""The ledger's clock and calendar. A day is a day in the ledger's time zone, never the request's."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta
from django.conf import settings
from django.utils import timezone

from .conf import setting
from .core.details import EARLIEST, LATEST, moment, to_millisecond
from .core.details import whole_day as whole_day
from .core.errors import InvalidDate

MILLISECOND = timedelta(milliseconds=1)


def zone() -> ZoneInfo:
    """The time zone in which a date is a day."""
    return ZoneInfo(setting("TIME_ZONE") or settings.TIME_ZONE)


def now() -> datetime:
    """Django's `timezone.now()`, in UTC and cut to the millisecond."""
    return to_millisecond(timezone.now().astimezone(UTC))


def today() -> date:
    """The present day in the ledger's time zone."""
    return day_of(now())


def day_of(instant: datetime) -> date:
    return instant.astimezone(zone()).date()


def first_instant(when: date | datetime, field: str = "effective_at") -> datetime:
    """An instant as it is, or the start of a day."""
    when = moment(when, field)
    return when if isinstance(when, datetime) else midnight(when)


def last_instant(when: date | datetime, field: str = "at") -> datetime:
    """An instant as it is, or the last millisecond of a day."""
    when = moment(when, field)
    return when if isinstance(when, datetime) else midnight(when + timedelta(days=1)) - MILLISECOND


def instants(start: date | datetime | None, end: date | datetime | None) -> tuple[datetime, datetime]:
    """The first and the last instant of a period, either end of which may be left open."""
    return (
        EARLIEST if start is None else first_instant(start, "start"),
        LATEST if end is None else last_instant(end, "end"),
    )


def start_of_year(day: date) -> date:
    """The first day of the fiscal year that `day` lies in."""
    month = setting("FISCAL_YEAR_START")
    return date(day.year - (day.month < month), month, 1)


def start_of_quarter(day: date) -> date:
    """The first day of the fiscal quarter that `day` lies in."""
    return day.replace(day=1) - relativedelta(months=(day.month - setting("FISCAL_YEAR_START")) % 3)


def not_before(earliest: datetime, given: date | datetime | None, refusal: str) -> datetime | None:
    """The date of what must follow `earliest`, or None for now. The same day means that very instant."""
    if given is None:
        # A clock that is behind must not put it first.
        return earliest if now() < earliest else None
    when = earliest if given == day_of(earliest) else first_instant(given)
    if when < earliest:
        raise InvalidDate(refusal, field="effective_at")
    return when


def require_order(start: date, end: date) -> None:
    if end < start:
        raise InvalidDate("the period ends before it starts", field="end")


def midnight(day: date) -> datetime:
    """The start of any day, even one on which no transfer could be dated."""
    return datetime.combine(day, time.min, zone()).astimezone(UTC)
