"""The disposable tables against the journal that they were made from."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from django.db.models import Min

from ..core.details import EARLIEST
from ..core.envelope import Kind
from ..models import Activity, AmountSum, Checkpoint, JournalLine, Summary, Transfer
from ..models.transfers import last_row_id
from ..store import Store, store_for
from ..store.caches import rollup, summaries, totals
from . import accounts
from .results import Problem
from .scan import PAGE, Problems, Scan

_WINDOW = timedelta(days=100)


def rebuild_caches(using: str | None = None) -> None:
    """Throw the caches away and make them again from the journal. It is safe beside live traffic."""
    store = store_for(using)
    store.run(lambda: rollup.rebuild(store))
    store.run(lambda: summaries.summarise(store))


def check_checkpoints(scan: Scan) -> Problems:
    if totals.rolled_up(scan.store) > scan.store.last_seq():
        yield Problem("caches", "the roll-up", "claims to cover transfers that do not exist")
    for page in scan.pages("caches", scan.store.rows(Checkpoint), "account_id"):
        yield from scan.each([id for (id,) in page], _examine, accounts.name_of)


def check_activity(scan: Scan) -> Problems:
    store = scan.store
    rolled = store.rows(Transfer).filter(seq__lte=totals.rolled_up(store)).exclude(kind=Kind.BOOKKEEPING)
    end = EARLIEST
    while start := _next_day(store, end):
        end = start + _WINDOW
        counted = dict(
            rollup.count_by_slot(store, rolled.filter(effective_at__gte=start, effective_at__lt=end))
        )
        cached = dict(
            store.rows(Activity).filter(start__gte=start, start__lt=end).values_list("start", "transfers")
        )
        for slot in sorted(counted | cached):
            if counted.get(slot, 0) != cached.get(slot, 0):
                message = f"counts {cached.get(slot, 0)} transfers instead of {counted.get(slot, 0)}"
                yield Problem("caches", f"activity at {slot.isoformat()}", message)


def check_summaries(scan: Scan) -> Problems:
    store = scan.store
    for page in scan.pages("caches", store.rows(Summary).filter(groups__isnull=False), "id"):
        for (id,) in page:
            summary = store.rows(Summary).get(id=id)
            name, span = f"the summary from {summary.start.isoformat()}", (summary.start, summary.end)
            if summary.through > store.last_seq():
                yield Problem("caches", name, "claims to cover transfers that do not exist")
            elif summaries.add_up(store, {}, span, 0, summary.through) != summaries.groups_of(summary):
                yield Problem("caches", name, "differs from its lines")


def _next_day(store: Store, since: datetime) -> datetime | None:
    """The start of the first day, in UTC, with a transfer or a count."""
    firsts = (
        store.rows(Transfer).filter(effective_at__gte=since).aggregate(first=Min("effective_at"))["first"],
        store.rows(Activity).filter(start__gte=since).aggregate(first=Min("start"))["first"],
    )
    first: datetime | None = min(filter(None, firsts), default=None)
    return first and first.replace(hour=0, minute=0, second=0, microsecond=0)


def _examine(store: Store, ids: Sequence[int]) -> Problems:
    rolled = store.rows(JournalLine).filter(id__lte=last_row_id(totals.rolled_up(store)))
    for id in ids:
        running: Counter[int] = Counter()
        since = EARLIEST
        for at, cached in _checkpoints(store, id):
            lines = rolled.filter(account=id, effective_at__gt=since, effective_at__lte=at)
            running.update(dict(lines.values_list("asset").annotate(sum=AmountSum("amount")).order_by()))
            since = at
            if running != cached:
                message = f"has a checkpoint at {at.isoformat()} that differs from its lines"
                yield Problem("caches", accounts.name_of(store, id), message)
                break


def _checkpoints(store: Store, account: int) -> Iterator[tuple[datetime, Counter[int]]]:
    """The account's checkpoints in order, each with its total by asset."""
    rows = later = store.rows(Checkpoint).filter(account=account).order_by("at")
    while instants := list(later.values_list("at", flat=True)[:PAGE]):
        page: dict[datetime, Counter[int]] = {}
        for at, asset, total in later.filter(at__lte=instants[-1]).values_list("at", "asset", "total"):
            page.setdefault(at, Counter())[asset] = total
        yield from page.items()
        later = rows.filter(at__gt=instants[-1])
