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
    """Tidy the accounts that were put off or have new postings. Over a quiet ledger, that costs nothing."""
    store, place = step.store, step.place
    if not place:
        since, put_off = progress.number(store, _CONSOLIDATED), step.later.expect("account")
        final = horizon.last_final(store) if store.last_seq() > since else since
        place.update(since=since, final=final, put_off=put_off, retries=list(put_off), groups=None)
    while place["retries"]:
        _retry(step, place["retries"].pop())
        if step.stopping():
            return
    while _merge_window(step) and not step.stopping():
        pass


def _retry(step: Step, id: int) -> None:
    if groups := consolidation.untidy_of(step.context, id):
        merge = partial(consolidation.consolidate, step.context, stopping=step.interrupted)
        step.done.postings_merged += step.later.attempt(
            step.store, "account", id, lambda: sum(map(merge, groups))
        )


def _merge_window(step: Step) -> bool:
    """Work on one window of transfers. Returns true if it finished that, and another window follows."""
    store, place = step.store, step.place
    since, final = place["since"], place["final"]
    if place["groups"] is None:
        place["through"] = horizon.window(store, since, final)
        through = place["through"] if place["through"] < final else None
        place["groups"] = deque(consolidation.untidy(step.context, since, through, but=place["put_off"]))
    groups: deque[Group] = place["groups"]
    while groups:
        groups += _merge(step, groups.popleft())
        if groups and step.stopping():
            return False
    if place["through"] > since:
        store.write(lambda: progress.note(store, _CONSOLIDATED, place["through"]))
    place.update(since=place["through"], groups=None)
    return bool(place["since"] < final)


def _merge(step: Step, group: Group) -> list[Group]:
    """One transaction. Returns what is left of the group."""
    left: list[Group] = []

    def merge() -> None:
        saved, rest = consolidation.consolidate_some(step.context, group)
        step.done.postings_merged += saved
        left.extend([rest] if rest else [])

    if len(group.accounts) == 1:
        id = step.store.rows(Account).values_list("id", flat=True).get(code=group.accounts[0])
        step.later.attempt(step.store, "account", id, merge)
        return left
    # One account can fail them all. They are then tried singly, which finds it.
    with suppress(Exception):
        merge()
        return left
    return [group._replace(accounts=[code]) for code in group.accounts]
