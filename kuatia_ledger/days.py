"""The ledger's clock and calendar. A day is a day in the ledger's time zone, never the request's."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from django.conf import settings
from django.utils import timezone

from .conf import setting
from .core.details import moment, to_millisecond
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
    return when if isinstance(when, datetime) else _start(when)


def last_instant(when: date | datetime, field: str = "at") -> datetime:
    """An instant as it is, or the last millisecond of a day."""
    when = moment(when, field)
    return when if isinstance(when, datetime) else _start(when + timedelta(days=1)) - MILLISECOND


def whole_day(given: date, field: str) -> date:
    if isinstance(moment(given, field), datetime):
        raise InvalidDate(f"{field} must be a day; give a date, not a datetime", field=field)
    return given


def require_order(start: date, end: date) -> None:
    if end < start:
        raise InvalidDate("the period ends before it starts", field="end")


def _start(day: date) -> datetime:
    return datetime.combine(day, time.min, zone()).astimezone(UTC)
