"""Forgetting old attempts, and secrets that no longer sign."""

from datetime import timedelta
from itertools import takewhile

from .. import days
from ..ledger.upkeep.steps import Job, Step
from ..store import Store
from .models import Attempt, Endpoint

ATTEMPTS_KEPT = timedelta(days=7)

_BATCH = 5_000


def tidy(step: Step) -> None:
    store = step.store
    spent = store.rows(Endpoint).filter(old_secret_until__lte=days.now())
    if store.run(spent.exists):
        step.write(lambda: spent.update(old_secret="", old_secret_until=None))
    while _prune(store) and not step.stopping():
        pass


def _prune(store: Store) -> bool:
    """Ids rise with time, so the old attempts are the first ones, and no index of times is needed."""
    cutoff, attempts = days.now() - ATTEMPTS_KEPT, store.rows(Attempt)

    def old_ids(most: int) -> list[int]:
        first = store.run(lambda: list(attempts.order_by("id").values_list("id", "at")[:most]))
        return [id for id, _ in takewhile(lambda row: row[1] < cutoff, first)]

    if old := old_ids(1) and old_ids(_BATCH):
        store.write(lambda: attempts.filter(id__lte=old[-1]).delete())
    return bool(old)


JOBS = {"webhooks": Job(tidy)}
