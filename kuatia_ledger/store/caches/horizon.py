"""How far background work can trust the numbers of transfers: a lower number can commit after a higher one.

Numbers are drawn under the ledger's gate, so once all who hold it now are gone, none below today's last can appear.
"""

import time
from functools import partial

from ...models import Transfer
from .. import locks
from ..commit.portable import Store
from . import progress

PATIENCE_SECONDS = 0.2
WINDOW = 50_000
"""A job that is far behind takes so many transfers at a time, so that no statement is long."""

_NAME = "horizon"


def last_final(store: Store) -> int:
    """A number at or below which no further transfer can appear.

    A long transaction is not waited for. It is noted, and a later call takes up where this one would have ended.
    """
    last, deadline = store.last_seq(), time.monotonic() + PATIENCE_SECONDS
    writers = locks.holders(store, locks.LEDGER)
    while writers and time.monotonic() < deadline:
        time.sleep(0.02)
        writers &= locks.holders(store, locks.LEDGER)
    if not writers:
        return last
    noted, known = progress.data(store, _NAME), progress.number(store, _NAME)
    if not writers.intersection(noted.get("writers", ())):
        known = noted.get("last", 0)
        store.write(partial(progress.note, store, _NAME, known, {"last": last, "writers": sorted(writers)}))
    return min(known, last)


def window(store: Store, after: int, final: int) -> int:
    """The number that ends the next window."""
    if final - after <= WINDOW:
        return final
    seqs = store.rows(Transfer).filter(seq__gt=after, seq__lte=final).order_by("seq")
    return next(iter(seqs.values_list("seq", flat=True)[WINDOW - 1 : WINDOW]), final)
