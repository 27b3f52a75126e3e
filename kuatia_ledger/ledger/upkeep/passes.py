"""Recovery and upkeep. Any number of workers can run them at once, beside live traffic."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from django.db.models import QuerySet

from ... import conf, days
from ...core import errors
from ...core.reservations import UNDECIDED
from ...models import Account, PendingSaga, Saga
from ...store import Store, feed, locks
from ...store.caches import horizon, progress, rollup, summaries
from ...store.callbacks import finishing
from .. import expiry
from ..context import Context
from ..saga_transfers import ACTIVE
from ..sagas import controls, saga_commits
from ..sagas.steps import Ledgers
from . import consolidation
from .consolidation import Group
from .deferrals import Deferrals

LAST_UPKEEP = "upkeep"
"""The name of the progress row that says when upkeep last finished."""

_CONSOLIDATED = "consolidated"

Stopping = Callable[[], bool]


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


def recover(ledgers: Ledgers, context: Context) -> Upkeep:
    saga_commits.require_no_transaction(context.store, "recovery")
    run = _Pass(ledgers, context, lambda: False)
    run.recover()
    return run.result()


def upkeep(ledgers: Ledgers, context: Context, stopping: Stopping) -> Upkeep:
    saga_commits.require_no_transaction(store := context.store, "recovery")
    run = _Pass(ledgers, context, finishing(stopping))
    run.recover()
    run.free_holds()
    run.consolidate()
    run.run_jobs()
    if not run.stopping():
        run.later.forget_settled()
        store.write(lambda: progress.note(store, LAST_UPKEEP, data=asdict(run.result())))
    return run.result()


class _Pass:
    def __init__(self, ledgers: Ledgers, context: Context, stopping: Stopping) -> None:
        self.ledgers, self.context, self.store, self.stopping = ledgers, context, context.store, stopping
        self.done, self.later = Upkeep(), Deferrals(context.store)

    def result(self) -> Upkeep:
        return replace(self.done, deferred=self.later.left)

    def recover(self) -> None:
        store, now, done = self.store, days.now(), self.done
        commits = store.rows(PendingSaga).filter(status__in=UNDECIDED, lease_until__lte=now)
        done.saga_commits_settled = self._each("reservation", commits, partial(_settle, self.context))
        expire = partial(self._expire, expiry.expire_reservation)
        done.reservations_expired = self._each("reservation", expiry.due_reservations(store), expire)
        sagas = store.rows(Saga).filter(status__in=ACTIVE, lease_until__lte=now)
        done.sagas_carried_on = self._each(
            "saga", sagas, lambda id: bool(controls.carry_on(self.ledgers, store, id))
        )

    def free_holds(self) -> None:
        expire = partial(self._expire, expiry.expire_hold)
        self.done.holds_freed = self._each("hold", expiry.due_holds(self.store), expire)

    def consolidate(self) -> None:
        """Tidy the accounts that have new postings or were put off. Over a quiet ledger, that costs nothing."""
        store, put_off = self.store, self.later.ids("account")
        since, final = progress.number(store, _CONSOLIDATED), horizon.last_final(store)
        for group in consolidation.untidy(self.context, since, but=put_off):
            if self.stopping():
                return
            self.done.postings_merged += self._merge(group)
        for id in put_off:
            if groups := consolidation.untidy_of(self.context, id):
                self.done.postings_merged += self._merge_account(id, groups)
        if final > since and not self.stopping():
            store.write(lambda: progress.note(store, _CONSOLIDATED, final))

    def run_jobs(self) -> None:
        store, job, stopping = self.store, self.later.job, self.stopping
        for added in conf.declared("upkeep", "JOBS"):
            for name, work in added.items():
                job(name, partial(work, store, stopping))
        self.done.events_numbered = job(
            "the numbering of events", partial(feed.number, store, stopping=stopping)
        )
        self.done.checkpoints_laid = job("the checkpoints", partial(rollup.roll_up, store, stopping))
        job("the summaries", partial(summaries.summarise, store, stopping))

    def _each(self, kind: str, rows: QuerySet[Any], work: Callable[[int], int]) -> int:
        return sum(self.later.attempt(kind, id, partial(work, id)) for id in _ids(rows, self.stopping))

    def _expire(self, expire: Callable[[Store, int], bool], id: int) -> bool:
        def work() -> bool:
            locks.wait_briefly(self.store)
            return expire(self.store, id)

        return self.store.write(work)

    def _merge(self, group: Group) -> int:
        if len(group.accounts) > 1:
            # One account can fail them all. They are then tried singly, which finds it.
            with suppress(Exception):
                return consolidation.consolidate(self.context, group, self.stopping)
        ids = self.store.rows(Account).filter(code__in=group.accounts).values_list("id", "code")
        return sum(self._merge_account(id, [Group([code], group.asset)]) for id, code in ids)

    def _merge_account(self, id: int, groups: list[Group]) -> int:
        merge = partial(consolidation.consolidate, self.context, stopping=self.stopping)
        return self.later.attempt("account", id, lambda: sum(map(merge, groups)))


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
