"""Recovery and upkeep. Any number of workers can run them at once, beside live traffic."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from django.db.models import QuerySet

from ... import days, extensions
from ...core import errors
from ...core.reservations import UNDECIDED
from ...models import PendingSaga, Saga
from ...store import feed
from ...store.caches import progress, rollup
from .. import expiry
from ..context import Context
from ..sagas import controls, saga_commits
from ..sagas.runs import ACTIVE
from . import consolidation

if TYPE_CHECKING:
    from ..facade import Ledger

logger = logging.getLogger("kuatia_ledger")

LAST_UPKEEP = "upkeep"
"""The name of the progress row that says when upkeep last finished."""

_CONSOLIDATED = "consolidated"

Stopping = Callable[[], bool]


@dataclass
class Upkeep:
    """What one pass did. `deferred` counts the items that it left for the next, because they were busy."""

    saga_commits_settled: int = 0
    reservations_expired: int = 0
    sagas_carried_on: int = 0
    holds_freed: int = 0
    postings_merged: int = 0
    events_numbered: int = 0
    checkpoints_laid: int = 0
    deferred: int = 0


def recover(ledger: "Ledger", context: Context, stopping: Stopping = lambda: False) -> Upkeep:
    store, now, done = context.store, days.now(), Upkeep()
    saga_commits.require_no_transaction(store, "recovery")
    undecided = store.rows(PendingSaga).filter(status__in=UNDECIDED)
    for id in _ids(undecided.filter(lease_until__lte=now), stopping):
        with _deferring(done):
            done.saga_commits_settled += _settle(context, id)
    for id in _ids(expiry.due_reservations(store), stopping):
        with _deferring(done):
            done.reservations_expired += expiry.free(store, reservation_ids=[id])
    for id in _ids(store.rows(Saga).filter(status__in=ACTIVE, lease_until__lte=now), stopping):
        with _deferring(done):
            done.sagas_carried_on += controls.carry_on(ledger, store, id) is not None
    return done


def upkeep(ledger: "Ledger", context: Context, stopping: Stopping) -> Upkeep:
    store, done = context.store, recover(ledger, context, stopping)
    for id in _ids(expiry.due_holds(store), stopping):
        with _deferring(done):
            done.holds_freed += expiry.free(store, hold_ids=[id])
    _consolidate(context, done, stopping)
    for app in extensions.installed():
        with _deferring(done):
            app.upkeep(ledger, stopping)
    with _deferring(done):
        done.events_numbered = feed.number(store, stopping=stopping)
    with _deferring(done):
        done.checkpoints_laid = rollup.roll_up(store, stopping)
    if not stopping():
        store.write(lambda: progress.note(store, LAST_UPKEEP, data=asdict(done)))
    return done


def _consolidate(context: Context, done: Upkeep, stopping: Stopping) -> None:
    """Tidy the accounts that have new postings, so that a pass over a quiet ledger costs nothing."""
    store, deferred = context.store, done.deferred
    since, horizon = progress.number(store, _CONSOLIDATED), store.last_seq()
    for group in consolidation.untidy(context, since):
        if stopping():
            return
        with _deferring(done):
            done.postings_merged += consolidation.consolidate(context, group, stopping)
    if horizon != since and done.deferred == deferred and not stopping():
        store.write(lambda: progress.note(store, _CONSOLIDATED, horizon))


def _settle(context: Context, id: int) -> bool:
    if not saga_commits.take_over(context.store, id):
        return False
    try:
        saga_commits.roll_forward(context, id)
    except errors.LedgerError as refusal:
        # Any other refusal has released it, which settles it as well.
        if isinstance(refusal, errors.OutcomeUnknown):
            raise
    return True


def _ids(rows: QuerySet[Any], stopping: Stopping) -> Iterator[int]:
    last = 0
    while page := list(rows.filter(id__gt=last).order_by("id").values_list("id", flat=True)[:1_000]):
        for last in page:
            if stopping():
                return
            yield last


@contextmanager
def _deferring(done: Upkeep) -> Iterator[None]:
    """One busy or refused item must not stop the rest. A lost database does."""
    try:
        yield
    except errors.LedgerUnavailable:
        raise
    except errors.LedgerError as refusal:
        logger.warning("Upkeep left an item for its next pass: %s", refusal)
        done.deferred += 1
