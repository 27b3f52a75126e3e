"""The disposable tables against the journal that they were made from."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby

from django.db.models import Min, OuterRef, QuerySet, Subquery

from ..core.details import EARLIEST
from ..core.envelope import Kind
from ..models import Activity, AmountSum, Checkpoint, JournalLine, Summary, Transfer
from ..models.transfers import last_row_id
from ..store import Store, store_for
from ..store.caches import rollup, summaries, totals
from . import accounts
from .results import Problem
from .scan import Problems, Scan, divisible

_WINDOW = timedelta(days=100)
_SLOT = timedelta(seconds=rollup.SLOT_SECONDS)
_MARK = "rolled up"


def rebuild_caches(using: str | None = None) -> None:
    """Throw the caches away and make them again from the journal. It is safe beside live traffic."""
    store = store_for(using)
    store.run(lambda: rollup.rebuild(store))
    store.run(lambda: summaries.summarise(store))


@divisible
def check_checkpoints(scan: Scan) -> Problems:
    if scan.claim() and totals.rolled_up(scan.store) > scan.store.last_seq():
        yield Problem("caches", "the roll-up", "claims to cover transfers that do not exist")
    for page in scan.pages("caches", scan.store.rows(Checkpoint), "id", size=250):
        yield from scan.each([id for (id,) in page], _examine, _owner_of)


@divisible
def check_activity(scan: Scan) -> Problems:
    store, last = scan.store, scan.recall(_MARK)
    mark = scan.notes[_MARK] = totals.rolled_up(store)
    rolled = store.rows(Transfer).filter(seq__lte=mark).exclude(kind=Kind.BOOKKEEPING)
    everything = scan.due or last is None or last > mark
    for start, end in _windows(store) if everything else _windows_of(store, rolled.filter(seq__gt=last)):
        if not scan.claim():
            continue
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


@divisible
def check_summaries(scan: Scan) -> Problems:
    rows, reread = scan.store.rows(Summary).filter(groups__isnull=False), set()
    for [(id,)] in scan.pages("caches", rows, "id", size=1):
        reread.add(id)
        yield from _examine_summary(scan, rows.get(id=id), None)
    for id, through in rows.values_list("id", "through") if scan.increment else ():
        known = scan.recall(f"summary {id}")
        if id not in reread and not (known and known[0] == through):
            yield from _examine_summary(scan, rows.get(id=id), known)


def _examine_summary(scan: Scan, summary: Summary, known: tuple[int, str] | None) -> Problems:
    """`known` has its `through` and its digest at the last audit. Taking away the later transfers must give that."""
    store, groups = scan.store, summaries.groups_of(summary)
    name, span = f"the summary from {summary.start.isoformat()}", (summary.start, summary.end)
    scan.notes[f"summary {summary.id}"] = summary.through, _digest(groups, {})
    if summary.through > store.last_seq():
        yield Problem("caches", name, "claims to cover transfers that do not exist")
        return
    if known and known[0] < summary.through:
        added = summaries.add_up(store, {}, span, known[0], summary.through)
        if added is not None and added.keys() <= groups.keys() and _digest(groups, added) == known[1]:
            return
    if summaries.add_up(store, {}, span, 0, summary.through) != groups:
        yield Problem("caches", name, "differs from its lines")


def _digest(groups: summaries.Groups, less: summaries.Groups) -> str:
    rest = groups | {
        key: [a - b for a, b in zip(groups[key], sums, strict=True)] for key, sums in less.items()
    }
    kept = sorted((key, sums) for key, sums in rest.items() if any(sums) or key not in less)
    return hashlib.sha256(repr(kept).encode()).hexdigest()


def _windows(store: Store) -> Iterator[tuple[datetime, datetime]]:
    end = EARLIEST
    while start := _next_day(store, end):
        end = start + _WINDOW
        yield start, end


def _windows_of(store: Store, transfers: QuerySet[Transfer]) -> Iterator[tuple[datetime, datetime]]:
    """For each day of these transfers, from their first quarter of an hour to their last."""
    for _, of_day in groupby(sorted(dict(rollup.count_by_slot(store, transfers))), datetime.date):
        slots = list(of_day)
        yield slots[0], slots[-1] + _SLOT


def _next_day(store: Store, since: datetime) -> datetime | None:
    """The start of the first day, in UTC, with a transfer or a count."""
    firsts = (
        store.rows(Transfer).filter(effective_at__gte=since).aggregate(first=Min("effective_at"))["first"],
        store.rows(Activity).filter(start__gte=since).aggregate(first=Min("start"))["first"],
    )
    first: datetime | None = min(filter(None, firsts), default=None)
    return first and first.replace(hour=0, minute=0, second=0, microsecond=0)


def _owner_of(store: Store, id: int) -> str:
    return accounts.name_of(store, store.rows(Checkpoint).values_list("account", flat=True).get(id=id))


def _examine(store: Store, ids: Sequence[int]) -> Problems:
    """Each checkpoint is the one before it, plus the lines between them."""
    rows = store.rows(Checkpoint)
    earlier = rows.filter(account=OuterRef("account"), at__lt=OuterRef("at")).order_by("-at").values("at")[:1]
    spans = rows.filter(id__in=ids).annotate(since=Subquery(earlier)).order_by("account", "at")
    stretches = dict.fromkeys(spans.values_list("account", "since", "at"))
    cached: dict[tuple[int, datetime], Counter[int]] = defaultdict(Counter)
    ends = rows.filter(
        account__in={account for account, _, _ in stretches},
        at__in={at for _, *instants in stretches for at in instants},
    )
    for account, at, asset, total in ends.values_list("account", "at", "asset", "total"):
        cached[account, at][asset] = total
    rolled = store.rows(JournalLine).filter(id__lte=last_row_id(totals.rolled_up(store)))
    faulty = set()
    for account, since, at in stretches:
        lines = rolled.filter(account=account, effective_at__gt=since or EARLIEST, effective_at__lte=at)
        running = cached[account, since].copy()
        running.update(dict(lines.values_list("asset").annotate(sum=AmountSum("amount")).order_by()))
        if running != cached[account, at] and account not in faulty:
            faulty.add(account)
            message = f"has a checkpoint at {at.isoformat()} that differs from its lines"
            yield Problem("caches", accounts.name_of(store, account), message)
