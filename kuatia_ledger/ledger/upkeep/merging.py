"""The job that finds the untidy accounts, and has their postings merged."""

from collections import deque
from contextlib import suppress
from functools import partial

from ...models import Account
from ...store import Store
from ...store.caches import horizon, progress
from . import consolidation
from .consolidation import Group
from .steps import Step

_CONSOLIDATED = "consolidated"


def backlog(store: Store) -> int:
    """The transfers whose accounts it has yet to look at."""
    return max(store.last_seq() - progress.number(store, _CONSOLIDATED), 0)


def merge_untidy(step: Step) -> None:
    """Tidy the accounts that have new postings or were put off. Over a quiet ledger, that costs nothing."""
    store, place, put_off = step.store, step.place, step.later.expect("account")
    if not place:
        since, final = progress.number(store, _CONSOLIDATED), horizon.last_final(store)
        place.update(
            since=since, final=final, groups=deque(consolidation.untidy(step.context, since, put_off))
        )
    while place["groups"]:
        step.done.postings_merged += _merge(step, place["groups"].popleft())
        if step.stopping():
            return
    for id in put_off:
        if groups := consolidation.untidy_of(step.context, id):
            step.done.postings_merged += _merge_account(step, id, groups)
    if place["final"] > place["since"] and not step.interrupted():
        store.write(lambda: progress.note(store, _CONSOLIDATED, place["final"]))


def _merge(step: Step, group: Group) -> int:
    if len(group.accounts) > 1:
        # One account can fail them all. They are then tried singly, which finds it.
        with suppress(Exception):
            return consolidation.consolidate(step.context, group, step.interrupted)
    ids = step.store.rows(Account).filter(code__in=group.accounts).values_list("id", "code")
    return sum(_merge_account(step, id, [Group([code], group.asset)]) for id, code in ids)


def _merge_account(step: Step, id: int, groups: list[Group]) -> int:
    merge = partial(consolidation.consolidate, step.context, stopping=step.interrupted)
    return step.later.attempt(step.store, "account", id, lambda: sum(map(merge, groups)))
