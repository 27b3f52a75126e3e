"""Items that upkeep could not settle. Each is left for a later pass, so that it holds up no other."""

import logging
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple, TypeVar

from ... import days
from ...core import limits
from ...core.errors import LedgerError, LedgerUnavailable
from ...models import Progress
from ...store import Store
from ...store.caches import progress

logger = logging.getLogger("kuatia_ledger")

Result = TypeVar("Result")

TRIES = 12
_OWN_KINDS = ("hold", "reservation", "saga", "account")
_PREFIX = "later:"
_SECOND_WAIT = timedelta(seconds=5)


class Deferral(NamedTuple):
    """`kind` is "hold", "reservation", "saga", "account" or an optional app's, and `error` is that of the last try."""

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
    """What one job has put off and tried again, from its first step to its last. `left` counts what still waits."""

    def __init__(self, earlier: Iterable[Deferral]) -> None:
        self.left = 0
        self._unmet = {_name(item.kind, item.id): item for item in earlier}
        self._kinds: set[str] = set()

    def expect(self, kind: str) -> list[int]:
        """Note that this job meets every waiting item of this kind, and return the deferred ones yet to be met."""
        self._kinds.add(kind)
        return [item.id for item in self._unmet.values() if item.kind == kind]

    def attempt(self, store: Store, kind: str, id: int, work: Callable[[], int | None]) -> int:
        """What `work` counts, or 0 if the item has to wait."""
        name = _name(kind, id)
        earlier = self._unmet.pop(name, None)
        if earlier and not earlier.due:
            self.left += 1
            return 0
        count, error = surviving(store, f"{kind} {id}", work)
        if error:
            self.left += 1
            tries = earlier.tries + 1 if earlier else 1
            store.write(partial(progress.note, store, name, tries, {"kind": kind, "id": id, "error": error}))
        elif earlier:
            store.write(partial(progress.forget, store, name))
        return count or 0

    def forget_settled(self, store: Store) -> None:
        """When the job has finished: what it did not meet has been settled by someone else."""
        for name, item in self._unmet.items():
            if item.kind in self._kinds:
                store.write(partial(progress.forget, store, name))


def surviving(store: Store, name: str, work: Callable[[], Result]) -> tuple[Result | None, str]:
    """What `work` gives, or else its error, which is logged. Only the loss of the database is raised."""
    try:
        return store.run(work), ""
    except LedgerUnavailable:
        raise
    except Exception as failure:
        refused = isinstance(failure, LedgerError)
        logger.warning("Upkeep left %s for a later pass: %s", name, failure, exc_info=not refused)
        return None, (str(failure) if refused else repr(failure))[: limits.CODE]


def _name(kind: str, id: int) -> str:
    """The ledger's own kinds go by their initials. These names are stored, so they must not change."""
    return f"{_PREFIX}{kind[0] if kind in _OWN_KINDS else kind[:6]}:{id}"
