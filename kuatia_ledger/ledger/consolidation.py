"""Merging an account's many small or offsetting postings, which keeps its balance quick to read."""

from collections.abc import Callable, Iterator
from functools import partial

from django.db.models import Count, Q

from ..conf import setting
from ..core import bookkeeping, limits
from ..core.envelope import Line, Position, Status
from ..core.needs import Needs
from ..models import Account, Asset
from ..models.transfers import last_row_id
from ..store import postings
from . import journal
from .context import Context

# Small enough that a payment which needs one of them never waits long.
_AT_ONCE = 2_000
_PAGE = 900


def consolidate(context: Context, position: Position, stopping: Callable[[], bool] = lambda: False) -> int:
    """Merge the position's active postings, and return how many fewer there are."""
    store, merge_some = context.store, partial(_merge_some, context, position)
    merged, saved = store.transact(merge_some)
    if merged == _AT_ONCE:
        # Bounded by what is there now, so that a busy account cannot keep this going.
        most = saved + postings.live(store, account__code=position[0], asset__code=position[1]).count()
        while merged == _AT_ONCE and saved < most and not stopping():
            merged, fewer = store.transact(merge_some)
            saved += fewer
    return saved


def untidy(context: Context, since: int) -> Iterator[Position]:
    """The positions with too many postings, or some that cancel out, on accounts with any after transfer `since`."""
    store, above = context.store, setting("CONSOLIDATE_ABOVE")
    touched = postings.live(store, id__gt=last_row_id(since)).values("account")
    groups = postings.live(store, status=Status.ACTIVE, account__in=touched).values_list("account", "asset")
    counted = groups.annotate(count=Count("*"), debts=Count("amount", filter=Q(amount__lt=0)))
    candidates = counted.filter(Q(count__gt=above) | Q(debts__gt=0, count__gt=1)).order_by("account", "asset")
    after = Q()
    while page := list(candidates.filter(after)[:_PAGE]):
        codes = dict(store.rows(Account).filter(id__in=[row[0] for row in page]).values_list("id", "code"))
        assets = store.rows(Asset).in_bulk({row[1] for row in page})
        for account, asset, count, debts in page:
            fragments = limits.FRAGMENTS if assets[asset].unit and not debts else 0
            if 0 < debts < count or count > above + fragments:
                yield codes[account], assets[asset].code
        after = Q(account__gt=account) | Q(account=account, asset__gt=asset)


def _merge_some(context: Context, position: Position) -> tuple[int, int]:
    store = context.store
    directory = context.directory([Line(*position, 0)])
    state = journal.load(store, Needs(directory))
    found = postings.smallest(store, position, directory, _AT_ONCE)
    if not found:
        return 0, 0
    envelope = bookkeeping.merge(found, directory)
    if len(envelope.creates) >= len(found):
        return 0, 0
    for posting in found:
        state.add(posting)
    journal.post(store, envelope, state)
    return len(found), len(found) - len(envelope.creates)
