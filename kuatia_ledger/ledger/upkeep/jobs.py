"""The jobs of upkeep, by name and in the order of a pass."""

from functools import partial
from typing import Any

from django.db.models import QuerySet

from ... import conf, days
from ...core import errors
from ...core.reservations import UNDECIDED
from ...models import Event, PendingSaga, Saga
from ...store import Store, feed
from ...store.caches import rollup, summaries
from .. import expiry
from ..context import Context
from ..erasure import runs as erasures
from ..saga_transfers import ACTIVE
from ..sagas import controls, saga_commits
from . import merging
from .steps import Job, Step

EVENTS = "events"
SAGAS = "sagas"


def installed() -> dict[str, Job]:
    added = {name: job for app in conf.declared("upkeep", "JOBS") for name, job in app.items()}
    return {
        **RECOVERY,
        "holds": Job(_free_holds, expiry.due_holds),
        "merging": Job(merging.merge_untidy, merging.backlog),
        **added,
        "erasures": Job(_carry_on_erasures, erasures.under_way),
        EVENTS: Job(_number_events, _unnumbered, seconds=0.5, follows=True),
        "checkpoints": Job(_lay_checkpoints, rollup.backlog, follows=True),
        "summaries": Job(_summarise, summaries.backlog, follows=True),
    }


def _settle_reservations(step: Step) -> None:
    store, done = step.store, step.done
    done.saga_commits_settled += step.each(
        "reservation", _abandoned_commits(store), partial(_settle, step.context)
    )
    done.reservations_expired += step.each(
        "reservation",
        expiry.due_reservations(store),
        lambda id: step.write(partial(expiry.expire_reservation, store, id)),
    )


def _abandoned_commits(store: Store) -> QuerySet[PendingSaga]:
    return store.rows(PendingSaga).filter(status__in=UNDECIDED, lease_until__lte=days.now())


def _unsettled(store: Store) -> QuerySet[Any]:
    return _abandoned_commits(store) | expiry.due_reservations(store)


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


def _carry_on_sagas(step: Step) -> None:
    step.done.sagas_carried_on += step.each(
        "saga", _abandoned_sagas(step.store), lambda id: bool(controls.carry_on(step.ledgers, step.store, id))
    )


def _abandoned_sagas(store: Store) -> QuerySet[Saga]:
    return store.rows(Saga).filter(status__in=ACTIVE, lease_until__lte=days.now())


def _free_holds(step: Step) -> None:
    store = step.store
    step.done.holds_freed += step.each(
        "hold", expiry.due_holds(store), lambda id: step.write(partial(expiry.expire_hold, store, id))
    )


def _carry_on_erasures(step: Step) -> None:
    def carry_on(id: int) -> None:
        erasures.carry_on(step.store, id, step.stopping)

    step.each("erasure", erasures.under_way(step.store), carry_on)
    if step.cut_short:
        # One that was cut short is not done with, so the next step starts from the first again.
        step.place.clear()


def _number_events(step: Step) -> None:
    if "newest" not in step.place:
        step.place["newest"] = feed.newest_waiting(step.store)
    for count in feed.numbering(step.store, step.place["newest"]):
        step.done.events_numbered += count
        if step.stopping():
            return


def _unnumbered(store: Store) -> QuerySet[Event]:
    return store.rows(Event).filter(seq__isnull=True)


def _lay_checkpoints(step: Step) -> None:
    step.done.checkpoints_laid += rollup.roll_up(step.store, step.stopping, step.place)


def _summarise(step: Step) -> None:
    summaries.summarise(step.store, step.stopping, step.place)


RECOVERY = {
    "reservations": Job(_settle_reservations, _unsettled),
    SAGAS: Job(_carry_on_sagas, _abandoned_sagas),
}
