"""Items that upkeep could not settle. Each is left for a later pass, so that it holds up no other."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from ... import days
from ...core import limits
from ...core.errors import LedgerError, LedgerUnavailable
from ...models import Progress
from ...store import Store
from ...store.caches import progress

logger = logging.getLogger("kuatia_ledger")

TRIES = 12
_PREFIX = "later:"
_SECOND_WAIT = timedelta(seconds=5)


class Deferral(NamedTuple):
    """`kind` is "hold", "reservation", "saga" or "account", and `error` is that of the last try."""

    kind: str
    id: int
    error: str
    tries: int
    at: datetime

    @property
    def given_up(self) -> bool:
        return self.tries >= TRIES

    @property
    def due(self) -> bool:
        """The second try is made by the next pass. Then the wait doubles, and the last comes after 85 minutes."""
        wait = _SECOND_WAIT * 2 ** (self.tries - 2) if self.tries > 1 else timedelta()
        return not self.given_up and self.at + wait <= days.now()


def deferred(store: Store, most: int | None = None) -> list[Deferral]:
    """The most often tried come first."""
    rows = store.rows(Progress).filter(name__startswith=_PREFIX).order_by("-number", "name")[:most]
    return [Deferral(row.data["kind"], row.data["id"], row.data["error"], row.number, row.at) for row in rows]


def start_afresh(store: Store) -> None:
    """The items stay listed, since nothing else would lead a pass back to an account that has no new postings."""
    store.write(partial(store.rows(Progress).filter(name__startswith=_PREFIX).update, number=0))


class Deferrals:
    """One pass's dealings with them. It counts the items that it `left`."""

    def __init__(self, store: Store) -> None:
        self.left = 0
        self._store = store
        self._unmet = {_name(item.kind, item.id): item for item in deferred(store)}

    def ids(self, kind: str) -> list[int]:
        """Those that an earlier pass put off, and that this one has yet to meet."""
        return [item.id for item in self._unmet.values() if item.kind == kind]

    def attempt(self, kind: str, id: int, work: Callable[[], int]) -> int:
        """What `work` counts, or 0 if the item has to wait."""
        name, store = _name(kind, id), self._store
        earlier = self._unmet.pop(name, None)
        if earlier and not earlier.due:
            self.left += 1
            return 0
        count, error = self._surviving(f"{kind} {id}", work)
        if error:
            tries = earlier.tries + 1 if earlier else 1
            store.write(partial(progress.note, store, name, tries, {"kind": kind, "id": id, "error": error}))
        elif earlier:
            store.write(partial(progress.forget, store, name))
        return count

    def job(self, name: str, work: Callable[[], int | None]) -> int:
        """As `attempt`, for work on the whole ledger, which every pass tries."""
        return self._surviving(name, work)[0]

    def forget_settled(self) -> None:
        """At the end of a whole pass: what it did not meet has been settled by someone else."""
        for name in self._unmet:
            self._store.write(partial(progress.forget, self._store, name))

    def _surviving(self, name: str, work: Callable[[], int | None]) -> tuple[int, str]:
        try:
            return self._store.run(work) or 0, ""
        except LedgerUnavailable:
            raise
        except Exception as failure:
            refused = isinstance(failure, LedgerError)
            logger.warning("Upkeep left %s for a later pass: %s", name, failure, exc_info=not refused)
            self.left += 1
            return 0, (str(failure) if refused else repr(failure))[: limits.CODE]


def _name(kind: str, id: int) -> str:
    return f"{_PREFIX}{kind[0]}:{id}"
