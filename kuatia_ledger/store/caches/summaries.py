"""Summaries: a busy month, or a quarter of one, with the transfers between the same accounts added up as one.

A cash flow needs to know which accounts met in a transfer, and balances do not say that. Each summary is true by
itself, of the transfers numbered up to its `through`, so a reader adds the later ones and relies on no other row.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import partial, reduce
from itertools import groupby
from operator import itemgetter, or_
from typing import Any

from dateutil.relativedelta import relativedelta
from django.db.models import Count, Exists, Max, Min, OuterRef, Q, Sum

from ... import days
from ...models import Activity, JournalLine, Summary, Transfer
from ...models.transfers import last_row_id, row_id
from .. import locks, moments
from ..commit.portable import Store
from ..database import Database, chunks
from . import progress, rollup
from .progress import SUMMARISED
from .totals import rolled_up

BUSY = 5_000
"""A span needs so many transfers to get a summary, and upkeep looks again after so many new ones."""

MOST_GROUPS = 5_000
"""Where more sets of accounts than this have met, a summary would be no quicker to read than the lines."""

_DAYS = 8
_TRANSFERS_AT_ONCE = 10_000
_ROWS_AT_ONCE = 12
_SPANS_AT_ONCE = 100
# The amounts of up to four lines are added by their place. Longer transfers are alike only if their amounts are too.
_ALIKE = """
    SELECT asset_id, array_to_string(accounts, ' '),
        array_to_string(CASE WHEN cardinality(amounts) > 4 THEN amounts END, ' '), count(*),
        sum(amounts[1])::text, sum(amounts[2])::text, sum(amounts[3])::text, sum(amounts[4])::text
    FROM (
        SELECT asset_id, array_agg(account_id) AS accounts, array_agg(amount > 0) AS sides, array_agg(amount) AS amounts
        FROM kuatia_ledger_journalline WHERE id BETWEEN %s AND %s AND effective_at BETWEEN %s AND %s
        GROUP BY transfer_seq, asset_id) transfers
    GROUP BY asset_id, accounts, sides, 3"""

Span = tuple[datetime, datetime]
"""A first and a last instant."""

Lines = list[tuple[int, int]]
"""Accounts in order of id, each with an amount."""

Groups = dict[tuple[int, ...], list[int]]
"""From an asset and its accounts, in order of id, to the debits and the credits of each account in turn."""


def backlog(store: Store) -> int:
    """The rolled-up transfers that it has yet to look at, once there are enough of them."""
    waiting = rolled_up(store) - progress.number(store, SUMMARISED)
    return waiting if waiting >= BUSY else 0


def summarise(
    store: Store, stopping: Callable[[], bool] = lambda: False, place: dict[str, Any] | None = None
) -> int:
    """Bring the summaries up to the roll-up's mark, and return how many were written."""
    place = {} if place is None else place
    if not place:
        place.update(done=progress.number(store, SUMMARISED), mark=rolled_up(store))
    done, mark = place["done"], place["mark"]
    if mark - done < BUSY:
        return 0
    added, written = store.rows(Transfer).filter(seq__gt=done, seq__lte=mark), 0
    if "spans" not in place:
        touched = {days.day_of(slot) for slot, _ in rollup.count_by_slot(store, added)}
        place["spans"] = sorted({span for day in touched for span in _spans_of(day)})
    while place["spans"]:
        span, more = place["spans"][0], False
        transfers = store.rows(Activity).filter(start__range=span).aggregate(sum=Sum("transfers"))["sum"]
        if (transfers or 0) >= BUSY:
            is_complete, more = store.write(partial(_extend, store, span, mark))
            written += is_complete
        if not more:
            del place["spans"][0]
        if stopping():
            return written

    def pass_the_untouched() -> None:
        locks.take(store, locks.ROLL_UP)
        missing = added.filter(
            seq__gt=OuterRef("through"), effective_at__range=(OuterRef("start"), OuterRef("end"))
        )
        store.rows(Summary).filter(~Exists(missing), through__range=(done, mark)).update(through=mark)
        progress.note(store, SUMMARISED, mark)

    store.write(pass_the_untouched)
    return written


def within(database: Database, spans: Sequence[Span]) -> Iterator[Summary]:
    """In order, summaries that do not overlap, that each lie in one of these spans, and that the read may see."""
    rows = database.rows(Summary).filter(groups__isnull=False)
    if moment := moments.of(database):
        rows = rows.filter(through__lte=min([moment.last, *(first - 1 for first, _ in moment.gaps)]))
    offered = rows.filter(start__gte=spans[0][0], end__lte=spans[-1][1]).order_by("start", "-end")
    chosen, free = [], spans[0][0]
    for id, start, end in offered.values_list("id", "start", "end"):
        if start >= free and any(first <= start and end <= last for first, last in spans):
            chosen.append(id)
            free = end + days.MILLISECOND
    for ids in chunks(chosen, _ROWS_AT_ONCE):
        yield from rows.filter(id__in=ids).order_by("start")


def left_over(span: Span, covered: Iterable[tuple[datetime, datetime, int]]) -> Iterator[Q]:
    """The lines of a span that are in none of these summaries, each given as its start, end and `through`."""
    free, spans_after = span[0], defaultdict[int, list[Span]](list)
    for start, end, through in covered:
        if free < start:
            spans_after[0].append((free, start - days.MILLISECOND))
        spans_after[through].append((start, end))
        free = end + days.MILLISECOND
    if free <= span[1]:
        spans_after[0].append((free, span[1]))
    for through, spans in spans_after.items():
        for some in chunks(spans, _SPANS_AT_ONCE):
            dated = reduce(or_, (Q(effective_at__range=each) for each in some))
            yield dated & Q(id__gt=last_row_id(through)) if through else dated


def sides(summary: Summary, beside: set[int]) -> Iterator[tuple[int, int, int, int]]:
    """An account, an asset, debits and credits, for the other accounts of each group that has one of these."""
    for (asset, *accounts), sums in summary.groups or ():
        if not beside.isdisjoint(accounts):
            for place, account in enumerate(accounts):
                if account not in beside:
                    yield account, asset, sums[2 * place], sums[2 * place + 1]


def groups_of(summary: Summary) -> Groups:
    return {tuple(key): sums for key, sums in summary.groups or ()}


def add_up(database: Database, groups: Groups, span: Span, after: int, through: int) -> Groups | None:
    """Add to `groups` the transfers of a span that have these numbers. None means that there are too many groups."""
    while after < through:
        after = _add_page(database, groups, span, after, through)
        if len(groups) > MOST_GROUPS:
            return None
    return groups


def _add_page(database: Database, groups: Groups, span: Span, after: int, through: int) -> int:
    """Returns the number that it got to."""
    dated = database.rows(Transfer).filter(effective_at__range=span, seq__gt=after, seq__lte=through)
    page = dated.order_by("seq").values("seq")[:_TRANSFERS_AT_ONCE]
    first, last, count = page.aggregate(first=Min("seq"), last=Max("seq"), count=Count("*")).values()
    for asset, lines in _alike(database, span, first, last) if count else ():
        _add(groups, asset, lines)
    return int(last) if count == _TRANSFERS_AT_ONCE else through


def _alike(database: Database, span: Span, first: int, last: int) -> Iterator[tuple[int, Lines]]:
    """An asset and its lines in a transfer, or on PostgreSQL in many that have the same accounts and sides."""
    ids = row_id(first, 0), last_row_id(last)
    if database.tuned:
        for asset, accounts, amounts, count, *sums in database.query(_ALIKE, [*ids, *span]):
            added = [int(amount) * count for amount in amounts.split()] if amounts else sums
            yield asset, sorted((int(id), int(sum)) for id, sum in zip(accounts.split(), added, strict=False))
        return
    lines = database.rows(JournalLine).filter(effective_at__range=span, id__range=ids).order_by()
    rows = sorted(lines.values_list("transfer", "asset", "account", "amount"))
    for (_, asset), own in groupby(rows, itemgetter(0, 1)):
        yield asset, [row[2:] for row in own]


def _add(groups: Groups, asset: int, lines: Lines) -> None:
    by_account: dict[int, list[int]] = defaultdict(lambda: [0, 0])
    for account, amount in lines:
        by_account[account][amount > 0] += abs(amount)
    sums = groups.setdefault((asset, *by_account), [0] * 2 * len(by_account))
    for place, amount in enumerate(amount for pair in by_account.values() for amount in pair):
        sums[place] += amount


def _extend(store: Store, span: Span, mark: int) -> tuple[bool, bool]:
    """Add a page of transfers. Says whether that completed the summary, and whether more pages follow."""
    locks.take(store, locks.ROLL_UP)
    blank = Summary(start=span[0], end=span[1], through=0, groups=[])
    summary = store.rows(Summary).filter(start=blank.start, end=blank.end).first() or store.insert(blank)
    if summary.groups is None or summary.through >= mark:
        return False, False
    groups = groups_of(summary)
    end = _add_page(store, groups, span, summary.through, mark)
    if len(groups) > MOST_GROUPS:
        store.change(summary, through=mark, groups=None)
        return False, False
    store.change(summary, through=end, groups=sorted(groups.items()))
    return end == mark, end < mark


def _spans_of(day: date) -> list[Span]:
    """Its month, and the quarter of that month, in the ledger's time zone, so that they fit the columns of a report."""
    month, following = day.replace(day=1), day + relativedelta(day=1, months=1)
    part = day - timedelta(days=(day.day - 1) % _DAYS)
    return [
        (days.midnight(first), days.midnight(after) - days.MILLISECOND)
        for first, after in ((month, following), (part, min(part + timedelta(days=_DAYS), following)))
    ]
