"""The bound on everything that a caller can send."""

from datetime import timedelta

from .errors import InvalidValue, LimitExceeded

AMOUNT = 10**38 - 1
DECIMALS = 30
LINES = 10_000
BATCH = 10_000
PARTIES = 1_000
PAGE = 10_000
FRAGMENTS = 100
CREATED_POSTINGS = 2**20
SAGA_STEPS = 100
ERASURE = 500
ASSET_CODE = 24
CODE = 255
DESCRIPTION = 2_000
METADATA_BYTES = 16 * 1024
METADATA_DEPTH = 8
CLOCK_SKEW = timedelta(seconds=60)
LIFETIME = timedelta(days=36_500)


def require_at_most(size: int, limit: int, field: str, unit: str) -> None:
    if size > limit:
        raise LimitExceeded(
            f"{field} has {size:,} {unit}; the limit is {limit:,}", field=field, size=size, limit=limit
        )


def require_page_size(size: object, unit: str) -> None:
    if type(size) is not int or size < 1:
        raise InvalidValue("limit must be a positive whole number", field="limit")
    require_at_most(size, PAGE, "limit", unit)
