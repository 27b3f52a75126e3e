"""When a hold or a reservation expires: after a while, or at an instant."""

from datetime import datetime, timedelta
from typing import Any

from . import limits
from .details import moment, to_millisecond
from .errors import InvalidDate, InvalidValue

Deadline = timedelta | datetime


def deadline_of(expires_in: object, expires_at: object) -> Deadline | None:
    if expires_at is not None:
        if expires_in is not None:
            raise InvalidValue("give expires_in or expires_at, but not both", field="expires_at")
        if not isinstance(expires_at, datetime) or expires_at.utcoffset() is None:
            raise InvalidDate("expires_at must be a datetime with a time zone", field="expires_at")
        instant = moment(expires_at, "expires_at")
        assert isinstance(instant, datetime)
        return instant
    if expires_in is None or (
        isinstance(expires_in, timedelta) and timedelta(0) < expires_in <= limits.LIFETIME
    ):
        return expires_in
    raise InvalidValue("expires_in must be a positive timedelta of at most 100 years", field="expires_in")


def deadline_arguments(deadline: Deadline | None) -> dict[str, Any]:
    """As a fingerprint has it."""
    if isinstance(deadline, datetime):
        return {"expires_at": deadline.isoformat()}
    return {"expires_in": deadline // timedelta(microseconds=1)} if deadline else {}


def instant_of(deadline: Deadline, now: datetime) -> datetime:
    """Asked only as the funds are set aside, so that a retry still replays once the instant has passed."""
    if isinstance(deadline, timedelta):
        return to_millisecond(now + deadline)
    if not now < deadline <= now + limits.LIFETIME:
        raise InvalidDate("expires_at must be in the future, by at most 100 years", field="expires_at")
    return deadline
