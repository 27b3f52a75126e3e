"""What a job of upkeep is, and what it is handed for each of its steps."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

from django.db.models import QuerySet

from ...store import Store, locks
from ..context import Context
from ..sagas.steps import Ledgers
from .deferrals import Deferrals

Stopping = Callable[[], bool]
Result = TypeVar("Result")

_PAGE = 1_000


@dataclass
class Upkeep:
    """What one pass did. `deferred` counts the items that it left for later, because they were busy or failed."""

    saga_commits_settled: int = 0
    reservations_expired: int = 0
    sagas_carried_on: int = 0
    holds_freed: int = 0
    postings_merged: int = 0
    events_numbered: int = 0
    checkpoints_laid: int = 0
    deferred: int = 0


class Job(NamedTuple):
    """`work` does small pieces until none is left or `step.stopping()`, and in that case is called again later."""

    work: Callable[["Step"], object]
    backlog: Callable[[Store], QuerySet[Any] | int] | None = None
    """What waits for it. It has to be quick in a ledger of any size."""
    seconds: float = 0.2
    """The budget of one step."""
    follows: bool = False
    """Whether it deals with what the jobs before it write, so that a pass has to end with it."""


class Step:
    """One turn of one job. Nothing that holds the store may outlive it: the next may have another connection."""

    def __init__(
        self,
        ledgers: Ledgers,
        context: Context,
        done: Upkeep,
        later: Deferrals,
        place: dict[Any, Any],
        seconds: float,
        interrupted: Stopping,
    ) -> None:
        self.ledgers, self.context, self.store = ledgers, context, context.store
        self.done, self.later = done, later
        self.place = place
        """The job's own notes, which last until it has finished."""
        self.cut_short = False
        self._interrupted, self._deadline = interrupted, time.monotonic() + seconds
        self._walks = Counter[str]()

    def stopping(self) -> bool:
        """Whether to return now. Ask after a piece of work and not before the first, so that every step gains."""
        self.cut_short = self.cut_short or time.monotonic() > self._deadline
        return self.interrupted()

    def interrupted(self) -> bool:
        """As `stopping`, but it does not look at the budget."""
        self.cut_short = self.cut_short or bool(self._interrupted())
        return self.cut_short

    def each(self, kind: str, rows: QuerySet[Any], work: Callable[[int], int | None]) -> int:
        """Do `work` for each row's id, from where the last step stopped, and add up what it counts.

        An item that fails is put off, and holds up no other.
        """
        self._walks[kind] += 1
        walk, count = (kind, self._walks[kind]), 0
        self.later.expect(kind)
        ids = rows.order_by("id").values_list("id", flat=True)
        while (last := self.place.get(walk, 0)) is not None and not self.interrupted():
            page = list(ids.filter(id__gt=last)[:_PAGE])
            for id in page:
                count += self.later.attempt(self.store, kind, id, partial(work, id))
                self.place[walk] = id
                if self.stopping():
                    return count
            if len(page) < _PAGE:
                self.place[walk] = None
        return count

    def write(self, work: Callable[[], Result]) -> Result:
        """As the store's, but a lock that is busy raises `Contention` after a moment."""

        def briefly() -> Result:
            locks.wait_briefly(self.store)
            return work()

        return self.store.write(briefly)
