"""Merging an account's many small or offsetting postings, which keeps its balance quick to read."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from django.db.models import Count, Q

from ...conf import setting
from ...core import bookkeeping, limits
from ...core.envelope import Line, Position, Status
from ...core.names import AccountRef, AssetRef
from ...core.needs import Needs
from ...core.state import PostingState
from ...models import Account, Asset
from ...models.transfers import last_row_id
from ...store import locks, lookup, postings
from .. import journal
from ..context import Context

# Small enough that a payment which needs one of them never waits long.
_AT_ONCE = 2_000
# Accounts with few postings share a transaction, whose fixed cost would otherwise be most of upkeep's.
_TOGETHER = 500
_PAGE = 900
# A caller may keep an account locked for as long as its transaction, and the rest of upkeep must not wait for that.
_PATIENCE_SECONDS = 2


class Group(NamedTuple):
    """Accounts whose postings of one asset are merged in one transaction, each by a transfer of its own."""

    accounts: list[str]
    asset: str


def consolidate_account(context: Context, account: AccountRef, asset: AssetRef) -> int:
    return consolidate(
        context, Group([context.account(account).code], lookup.asset(context.store, asset).code)
    )


def consolidate(context: Context, group: Group, stopping: Callable[[], bool] | None = None) -> int:
    """Merge each account's active postings, and return how many fewer there are. Upkeep says when it is `stopping`."""
    store = context.store

    def merge_some() -> tuple[int, int]:
        if stopping:
            locks.wait_briefly(store, _PATIENCE_SECONDS)
        return _merge_some(context, group)

    merged, saved = store.write(merge_some)
    if merged == _AT_ONCE:
        # Bounded by what is there now, so that a busy account cannot keep this going.
        most = saved + postings.live(store, account__code__in=group.accounts, asset__code=group.asset).count()
        while merged == _AT_ONCE and saved < most and not (stopping and stopping()):
            merged, fewer = store.write(merge_some)
            saved += fewer
    return saved


def untidy(context: Context, since: int, but: Collection[int]) -> Iterator[Group]:
    """The accounts with too many postings, or some that cancel out, among those with any after transfer `since`."""
    recent = postings.live(context.store, id__gt=last_row_id(since)).exclude(account__in=but)
    return _grouped(_untidy_positions(context, recent.values("account")))


def untidy_of(context: Context, account: int) -> list[Group]:
    """One for each asset in which this account is untidy, however old its postings."""
    return list(_grouped(_untidy_positions(context, [account])))


def _untidy_positions(context: Context, accounts: Iterable[object]) -> Iterator[tuple[Position, int]]:
    store, above = context.store, setting("CONSOLIDATE_ABOVE")
    groups = postings.live(store, status=Status.ACTIVE, account__in=accounts).values_list("account", "asset")
    counted = groups.annotate(count=Count("*"), debts=Count("amount", filter=Q(amount__lt=0)))
    candidates = counted.filter(Q(count__gt=above) | Q(debts__gt=0, count__gt=1)).order_by("account", "asset")
    after = Q()
    while page := list(candidates.filter(after)[:_PAGE]):
        codes = dict(store.rows(Account).filter(id__in=[row[0] for row in page]).values_list("id", "code"))
        assets = store.rows(Asset).in_bulk({row[1] for row in page})
        for account, asset, count, debts in page:
            fragments = limits.FRAGMENTS if assets[asset].unit and not debts else 0
            if 0 < debts < count or count > above + fragments:
                yield (codes[account], assets[asset].code), count
        after = Q(account__gt=account) | Q(account=account, asset__gt=asset)


def _grouped(counts: Iterable[tuple[Position, int]]) -> Iterator[Group]:
    waiting: dict[str, dict[str, int]] = defaultdict(dict)
    for (account, asset), count in counts:
        if waiting[asset] and sum(waiting[asset].values()) + count > _TOGETHER:
            yield Group(list(waiting.pop(asset)), asset)
        waiting[asset][account] = count
    for asset, accounts in waiting.items():
        yield Group(list(accounts), asset)


def _merge_some(context: Context, group: Group) -> tuple[int, int]:
    """How many postings were merged, and how many fewer that leaves."""
    store = context.store
    directory = context.directory([Line(account, group.asset, 0) for account in group.accounts])
    state = journal.load(store, Needs(directory))
    by_account: dict[str, list[PostingState]] = defaultdict(list)
    for posting in postings.smallest(store, group.accounts, group.asset, directory, _AT_ONCE):
        by_account[posting.account].append(posting)
        state.add(posting)
    merges = [merge for found in by_account.values() if (merge := bookkeeping.tidied(found, directory))]
    journal.write(store, [journal.seal(merge, state) for merge in merges], directory)
    merged = sum(len(merge.consumes) for merge in merges)
    return merged, sum(max(len(merge.consumes) - len(merge.creates), 0) for merge in merges)
