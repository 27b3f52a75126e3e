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
from ...store.database import chunks
from .. import journal
from ..context import Context

# Small enough that a payment which needs one of them never waits long.
_AT_ONCE = 2_000
# Accounts with few postings share a transaction, whose fixed cost would otherwise be most of upkeep's.
_TOGETHER = _AT_ONCE - 1
# A caller may keep an account locked for as long as its transaction, and the rest of upkeep must not wait for that.
_PATIENCE_SECONDS = 1


class Group(NamedTuple):
    """Accounts whose postings of one asset are merged in one transaction, each by a transfer of its own."""

    accounts: list[str]
    asset: str
    postings: int
    """How many they had when counted. No more are merged away, so that a busy account cannot keep it going."""


def consolidate_account(context: Context, account: AccountRef, asset: AssetRef) -> int:
    """Merge the account's active postings, and return how many fewer there are."""
    store, row, asset_row = context.store, context.account(account), lookup.asset(context.store, asset)
    count = postings.live(store, account=row, asset=asset_row).count()
    return consolidate(context, Group([row.code], asset_row.code, count))


def consolidate(context: Context, group: Group, stopping: Callable[[], bool] | None = None) -> int:
    """Merge the whole group. Upkeep says when it is `stopping`, and waits only so long for a lock."""
    saved, rest = consolidate_some(context, group, patient=not stopping)
    while rest and not (stopping and stopping()):
        fewer, rest = consolidate_some(context, rest, patient=not stopping)
        saved += fewer
    return saved


def consolidate_some(context: Context, group: Group, *, patient: bool = False) -> tuple[int, Group | None]:
    """One transaction. Returns how many fewer postings there are, and what is left to do."""

    def work() -> tuple[int, int]:
        if not patient:
            locks.wait_briefly(context.store, _PATIENCE_SECONDS)
        return _merge_some(context, group)

    merged, saved = context.store.write(work)
    left = group.postings - max(saved, 1)
    return saved, group._replace(postings=left) if merged == _AT_ONCE and left > 0 else None


def untidy(context: Context, after: int, through: int | None, but: Collection[int]) -> Iterator[Group]:
    """The accounts with too many postings, or some that cancel out, among those with any from these transfers."""
    recent = postings.live(context.store, id__gt=last_row_id(after)).exclude(account__in=but)
    if through is not None:
        recent = recent.filter(id__lte=last_row_id(through))
    return _grouped(_untidy_positions(context, recent.values("account")))


def untidy_of(context: Context, account: int) -> list[Group]:
    """One for each asset in which this account is untidy, however old its postings."""
    return list(_grouped(_untidy_positions(context, [account])))


def _untidy_positions(context: Context, accounts: Iterable[object]) -> Iterator[tuple[Position, int]]:
    store, above = context.store, setting("CONSOLIDATE_ABOVE")
    groups = postings.live(store, status=Status.ACTIVE, account__in=accounts).values_list("account", "asset")
    counted = groups.annotate(count=Count("*"), debts=Count("amount", filter=Q(amount__lt=0)))
    candidates = counted.filter(Q(count__gt=above) | Q(debts__gt=0, count__gt=1)).order_by("account", "asset")
    for page in chunks(list(candidates)):
        codes = dict(store.rows(Account).filter(id__in=[row[0] for row in page]).values_list("id", "code"))
        assets = store.rows(Asset).in_bulk({row[1] for row in page})
        for account, asset, count, debts in page:
            fragments = limits.FRAGMENTS if assets[asset].unit and not debts else 0
            if 0 < debts < count or count > above + fragments:
                yield (codes[account], assets[asset].code), count


def _grouped(counts: Iterable[tuple[Position, int]]) -> Iterator[Group]:
    waiting: dict[str, dict[str, int]] = defaultdict(dict)
    for (account, asset), count in counts:
        if waiting[asset] and (so_far := sum(waiting[asset].values())) + count > _TOGETHER:
            yield Group(list(waiting.pop(asset)), asset, so_far)
        waiting[asset][account] = count
    for asset, accounts in waiting.items():
        yield Group(list(accounts), asset, sum(accounts.values()))


def _merge_some(context: Context, group: Group) -> tuple[int, int]:
    """How many postings were merged, and how many fewer that leaves."""
    store = context.store
    directory = context.directory([Line(account, group.asset, 0) for account in group.accounts])
    state = journal.load(store, Needs(directory))
    by_account: dict[str, list[PostingState]] = defaultdict(list)
    for posting in postings.smallest(store, group.accounts, group.asset, directory, _AT_ONCE):
        by_account[posting.account].append(posting)
        state.postings[posting.id] = posting
    merges = [merge for found in by_account.values() if (merge := bookkeeping.tidied(found, directory))]
    journal.write(store, [journal.seal(merge, state) for merge in merges], directory)
    merged = sum(len(merge.consumes) for merge in merges)
    return merged, sum(max(len(merge.consumes) - len(merge.creates), 0) for merge in merges)
