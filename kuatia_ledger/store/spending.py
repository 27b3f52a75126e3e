"""What many accounts have paid or put on hold, in one statement."""

import json
from collections.abc import Sequence
from datetime import datetime

from .commit.literals import columns
from .database import Database

_LINES_READ_AHEAD = 2_000


def plain_sums(
    database: Database, positions: Sequence[tuple[int, int]], since: datetime, now: datetime
) -> list[int | None]:
    """A sum for each pair of an account's and an asset's ids, or None where the caller must work it out itself."""
    if not database.tuned:
        return [None] * len(positions)
    params = [*columns(positions, 2), since, now, _LINES_READ_AHEAD]
    sums: list[int | None] = json.loads(database.select("SELECT kuatia_debits(%s, %s, %s, %s, %s)", params))
    return sums
