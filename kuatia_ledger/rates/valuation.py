"""What amounts in many assets come to in one. They are loaded as `Holdings`, and then valued by a `Valuation`."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from fractions import Fraction
from functools import cached_property

from django.db.models import Max, Min, OuterRef, QuerySet, Subquery

from .. import days
from ..core.accounts import AccountType
from ..models import Account, AmountSum, Asset, JournalLine
from ..reports.closings import WithoutClosings
from ..reports.totals import Sums, on_accounts, pinned, spelled_out
from ..store import Store, moments
from ..store.caches import totals
from ..store.database import chunks
from ..store.line_sums import SpanNumber
from . import storing
from .table import Rate, Table, per_minor_unit

HISTORICAL = (AccountType.INCOME, AccountType.EXPENSE, AccountType.EQUITY)
"""The types whose lines keep the rate of their own day. All others take the closing rate."""

Holdings = dict[tuple[int, int], dict[date, int]]
"""By account id and asset id: signed amounts, none of them zero, under the day whose rate each takes."""

Span = tuple[date | None, date | datetime | None]
"""From the start of a day, or of the books, through an instant or the end of a day, or through every line."""

_DAY = timedelta(days=1)
_DAYS_AT_ONCE = {"postgresql": 4_000, "sqlite": 50}


class Books:
    """The journal as a report in `currency` needs it. It lives within one read."""

    def __init__(
        self, store: Store, currency: Asset, left_out: Sequence[Asset], *, closing_entries: bool = False
    ) -> None:
        self.store, self.currency, self.left_out = store, currency, left_out
        self.assets = store.rows(Asset).exclude(id__in=[asset.id for asset in left_out]).in_bulk()
        self._closings = None if closing_entries else WithoutClosings(store)

    def holdings(self, accounts: QuerySet[Account], spans: Sequence[Span]) -> list[Holdings]:
        """What the accounts' lines come to in each span."""
        accounts = pinned(self.store, accounts)
        dated = pinned(self.store, accounts.filter(type__in=HISTORICAL))
        edges = [
            (
                days.first_instant(start) - days.MILLISECOND if start else None,
                days.last_instant(end) if end else None,
            )
            for start, end in spans
        ]
        instants = list({after for after, _ in edges if after} | {through for _, through in edges})
        read = self._closings.totals_at if self._closings else self._totals_at
        balances = dict(zip(instants, read(accounts, instants), strict=True))
        historical = set(dated.values_list("id", flat=True))
        daily = {
            (account, asset)
            for sums in balances.values()
            for account, asset in sums
            if account in historical and asset != self.currency.id and asset in self.assets
        }
        pieces = self._pieces(daily, edges) if daily else []
        found = []
        for after, through in edges:
            before, last = balances[after] if after else {}, days.day_of(through or days.now())
            held: Holdings = {
                ids: {last: moved}
                for ids, amount in balances[through].items()
                if ids not in daily and ids[1] in self.assets and (moved := amount - before.get(ids, 0))
            }
            for start, day, sums in pieces:
                if (after is None or start > after) and (through is None or start <= through):
                    for ids, amount in sums.items():
                        by_day = held.setdefault(ids, {})
                        by_day[day] = by_day.get(day, 0) + amount
            found.append(_without_zeros(held))
        return found

    def _totals_at(self, accounts: QuerySet[Account], instants: Sequence[datetime | None]) -> list[Sums]:
        return totals.totals_at(self.store, accounts, instants)

    def _pieces(
        self, wanted: set[tuple[int, int]], edges: Sequence[tuple[datetime | None, datetime | None]]
    ) -> list[tuple[datetime, date, Sums]]:
        """The lines added up by day, with a day cut in two where a span ends within it. Each has its first instant."""
        accounts = self.store.rows(Account).filter(id__in=spelled_out(list({id for id, _ in wanted})))
        lines = moments.seen(self.store, self.store.rows(JournalLine)).order_by()
        afters, throughs = zip(*edges, strict=True)
        first, last = self._extent(accounts)
        first = max(first, min(afters) + days.MILLISECOND) if all(afters) else first
        last = min(last, max(throughs)) if all(throughs) else last
        cuts = {through + days.MILLISECOND for through in throughs if through and first <= through < last}
        starts = sorted({*_midnights(first, last), *cuts})
        lines = lines.filter(on_accounts(accounts), asset__in={asset for _, asset in wanted})
        found: dict[datetime, Counter[tuple[int, int]]] = defaultdict(Counter)
        ends = dict(zip(starts, [*(start - days.MILLISECOND for start in starts[1:]), last], strict=False))
        for part in chunks(starts, _DAYS_AT_ONCE[self.store.connection.vendor]):
            rows = lines.filter(effective_at__range=(part[0], ends[part[-1]])).annotate(n=SpanNumber(part))
            for account, asset, n, amount in rows.values_list("account", "asset", "n").annotate(
                sum=AmountSum("amount")
            ):
                found[part[n - 1]][account, asset] += amount
        for account, asset, at, amount in self._closings.lines if self._closings else ():
            if (account, asset) in wanted and first <= at <= last:
                found[starts[bisect_right(starts, at) - 1]][account, asset] -= amount
        return [(start, days.day_of(start), dict(sums)) for start, sums in sorted(found.items())]

    def _extent(self, accounts: QuerySet[Account]) -> tuple[datetime, datetime]:
        dates = self.store.rows(JournalLine).filter(account=OuterRef("id")).values("effective_at")
        found = accounts.aggregate(
            first=Min(Subquery(dates.order_by("effective_at")[:1])),
            last=Max(Subquery(dates.order_by("-effective_at")[:1])),
        )
        return found["first"], found["last"]


class Valuation:
    """The rates for some holdings."""

    def __init__(self, books: Books, columns: Iterable[Holdings]) -> None:
        self._currency, self._assets = books.currency, books.assets
        self._needed = {
            (day, asset)
            for held in columns
            for (_, asset), by_day in held.items()
            if asset != books.currency.id
            for day in by_day
        }
        dates = [day for day, _ in self._needed]
        codes = {books.currency.code, *(books.assets[asset].code for _, asset in self._needed)}
        self._table = storing.load(books.store, min(dates), max(dates), codes) if dates else Table((), 0)

    def missing(self) -> list[tuple[date, Asset]]:
        """Oldest first."""
        return [
            (day, asset)
            for day, asset in self._in_order()
            if not self._table.find(asset.code, self._currency.code, day)
        ]

    @cached_property
    def rates(self) -> tuple[Rate, ...]:
        """Oldest first. Raises `MissingRate` for the first that is missing."""
        return tuple(
            self._table.rate(asset.code, self._currency.code, day) for day, asset in self._in_order()
        )

    def exact(self, amount: int, asset: int, day: date) -> Fraction:
        """In minor units of the currency."""
        return Fraction(amount) if asset == self._currency.id else amount * self._factors[day, asset]

    def values(self, held: Holdings) -> Sums:
        """Rounded once for each account and asset, half to even."""
        return {
            (account, asset): sum(by_day.values())
            if asset == self._currency.id
            else round(sum(amount * self._factors[day, asset] for day, amount in by_day.items()))
            for (account, asset), by_day in held.items()
        }

    @cached_property
    def _factors(self) -> dict[tuple[date, int], Fraction]:
        return {
            (day, asset.id): per_minor_unit(rate, asset.decimals, self._currency.decimals)
            for (day, asset), rate in zip(self._in_order(), self.rates, strict=True)
        }

    def _in_order(self) -> list[tuple[date, Asset]]:
        return [(day, self._assets[asset]) for day, asset in sorted(self._needed)]


def _midnights(first: datetime, last: datetime) -> list[datetime]:
    """The start of each day that has an instant from `first` through `last`."""
    day = days.day_of(first)
    count = (days.day_of(last) - day).days + 1 if first <= last else 0
    return [days.midnight(day + n * _DAY) for n in range(count)]


def _without_zeros(held: Holdings) -> Holdings:
    kept = {ids: {day: amount for day, amount in by_day.items() if amount} for ids, by_day in held.items()}
    return {ids: by_day for ids, by_day in kept.items() if by_day}
