"""When to try again, and when to give up."""

import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

PATIENCE = timedelta(days=3)
LONGEST_BACKOFF = timedelta(hours=1)
LONGEST_RETRY_AFTER = timedelta(days=1)

# A sender that was itself down for three days has not tried for three days.
_FEWEST_FAILURES = 4
_MOST_DOUBLINGS = 24


def backoff(failures: int, first: timedelta, chance: float) -> timedelta:
    """Doubles with each failure. `chance`, from 0 to 1, takes off up to a quarter, so that retries spread out."""
    doubled: timedelta = first * 2 ** min(failures - 1, _MOST_DOUBLINGS)
    return min(doubled, LONGEST_BACKOFF) * (1 - chance / 4)


def asked_wait(retry_after: str, now: datetime) -> timedelta:
    """What a Retry-After header asks for, in seconds or as a date. One that cannot be read asks for nothing."""
    given = retry_after.strip()
    if re.fullmatch("[0-9]{1,100}", given):
        return timedelta(seconds=min(int(given), LONGEST_RETRY_AFTER.total_seconds()))
    try:
        until = parsedate_to_datetime(given)
        wait = until.replace(tzinfo=until.tzinfo or UTC) - now
    except (ValueError, OverflowError):
        return timedelta()
    return min(max(wait, timedelta()), LONGEST_RETRY_AFTER)


def is_hopeless(failures: int, failing_for: timedelta) -> bool:
    return failing_for >= PATIENCE and failures >= _FEWEST_FAILURES
