"""Lapsing what has ended, and waking the grants that a plain payment has put something into."""

from functools import partial

from django.db.models import OuterRef, Subquery

from ..ledger.upkeep.steps import Job, Step
from ..models import JournalLine
from ..models.transfers import last_row_id
from ..store.caches import horizon, progress
from . import lapses, returns
from .models import Grant

WOKEN = "credits_woken"
"""The name of the progress row with the last transfer that has been searched for credits to grants."""

_TRANSFERS_AT_ONCE = 5_000


def tend(step: Step) -> None:
    if not step.place.get(WOKEN):
        step.place[WOKEN] = _wake(step)
    step.each("grant", lapses.due(step.store), lambda id: step.write(partial(lapses.lapse, step.context, id)))


def _wake(step: Step) -> bool:
    store = step.store
    if (first := store.rows(Grant).order_by("transfer_seq").values_list("transfer_seq").first()) is None:
        return True
    done, final = max(progress.number(store, WOKEN), first[0]), horizon.last_final(store)
    while done < final:
        span = last_row_id(done) + 1, last_row_id(done := min(done + _TRANSFERS_AT_ONCE, final))
        # Also those that are awake, since a charge that has yet to commit may have found them empty.
        earlier = store.rows(Grant).filter(
            account=OuterRef("account"), transfer_seq__lt=OuterRef("transfer_seq")
        )
        credits = (
            store.rows(JournalLine)
            .filter(id__range=span, amount__gt=0)
            .annotate(grant=Subquery(earlier.values("id")))
        )
        for id in set(credits.filter(grant__isnull=False).values_list("grant", flat=True)):
            step.write(partial(returns.wake, store, store.rows(Grant).filter(id=id)))
        store.write(partial(progress.note, store, WOKEN, done))
        if step.stopping():
            return False
    return True


JOBS = {"credits": Job(tend, backlog=lapses.due)}
