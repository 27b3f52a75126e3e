"""The balance sheet and the income statement. Accounts without a type get a section of their own.

Both leave out the entries that are marked as closing entries, and their reversals.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import zip_longest
from typing import Any

from django.db.models import Q, QuerySet

from .. import days
from ..core.accounts import AccountType
from ..core.closings import EARNINGS
from ..core.errors import InvalidValue
from ..models import Account, Asset, Transfer
from ..store import store_for
from .closings import WithoutClosings, unmarked_closings
from .sections import Change, Row, Section, changes_in, rows_by_asset, section_of
from .spans import Period, day_before, period_before, periods
from .totals import Accounts, Sums, chosen, pinned

When = date | datetime | None


@dataclass(frozen=True)
class BalanceSheet:
    """In one asset, with one column. `earnings` is all income less all expenses to date.

    Of those, `retained_earnings` are from before the fiscal year. `previous` is the sheet to compare with, if one
    was asked for, and has the same accounts. Only a sheet that `Rates` converted has an `exchange_difference`, which
    is a gain if positive, the `rates` that it used, and assets that it `left_out`.
    """

    asset: Asset
    assets: Section
    liabilities: Section
    equity: Section
    untyped: Section
    earnings: int
    retained_earnings: int = 0
    at: When = None
    previous: "BalanceSheet | None" = None
    exchange_difference: int = 0
    rates: Sequence[Any] = ()
    left_out: Sequence[Asset] = ()

    @property
    def current_earnings(self) -> int:
        """The net income of the fiscal year so far."""
        return self.earnings - self.retained_earnings

    @property
    def claims(self) -> int:
        """What stands against the assets: liabilities, equity, earnings, any difference, and untyped accounts."""
        sections = self.liabilities, self.equity, self.untyped
        return sum(section.totals[0] for section in sections) + self.earnings + self.exchange_difference

    @property
    def balanced(self) -> bool:
        return self.assets.totals[0] == self.claims

    @property
    def changes(self) -> list[Change]:
        """Every figure beside that of `previous`."""
        if self.previous is None:
            return []
        converted = ["exchange_difference"] * bool(self.rates)
        totals = ("retained_earnings", "current_earnings", "earnings", *converted, "claims")
        return [
            *_section_changes(self, self.previous, "assets", "liabilities", "equity", "untyped"),
            *(Change(name, None, getattr(self, name), getattr(self.previous, name)) for name in totals),
        ]


@dataclass(frozen=True)
class IncomeStatement:
    """In one asset, with a column for each period. `untyped` is shown, but is no part of `net`.

    `unmarked_closings` are entries that look like closing entries, and so hide income and expenses until they are
    marked. `previous` is the statement to compare with, if one was asked for, and has the same accounts.
    Only a statement that `Rates` converted has an `exchange_difference` for each period, which is a gain if
    positive, the `rates` that it used, and assets that it `left_out`.
    """

    asset: Asset
    periods: Sequence[Period]
    income: Section
    expenses: Section
    untyped: Section
    unmarked_closings: Sequence[Transfer] = ()
    previous: "IncomeStatement | None" = None
    exchange_difference: tuple[int, ...] = ()
    rates: Sequence[Any] = ()
    left_out: Sequence[Asset] = ()

    @property
    def net(self) -> tuple[int, ...]:
        return tuple(
            earned - spent for earned, spent in zip(self.income.totals, self.expenses.totals, strict=True)
        )

    @property
    def result(self) -> tuple[int, ...]:
        """The net income together with any exchange difference."""
        return tuple(map(sum, zip_longest(self.net, self.exchange_difference, fillvalue=0)))

    @property
    def changes(self) -> list[Change]:
        """Every figure beside that of `previous`."""
        if self.previous is None:
            return []
        sections = _section_changes(self, self.previous, "income", "expenses", "untyped")
        totals = ("net", "exchange_difference", "result") if self.rates else ("net",)
        return [
            *sections,
            *(Change(name, None, getattr(self, name)[0], getattr(self.previous, name)[0]) for name in totals),
        ]


def balance_sheet(
    at: When = None, *, compare: str | None = None, accounts: Accounts = None, using: str | None = None
) -> list[BalanceSheet]:
    """One balance sheet for each asset, `at` an instant or the end of a day, or now.

    `compare` gives each a `previous`: at the end of the month before ("period"), or a "year" earlier.
    """
    store = store_for(using)
    dates = [at] if compare is None else [at, day_before(day_at(at), compare)]

    def read() -> list[BalanceSheet]:
        books, covered = WithoutClosings(store), pinned(store, chosen(store, accounts))
        balances = books.totals_at(
            covered, [None if when is None else days.last_instant(when) for when in dates]
        )
        retained = [by_asset(before_the_year(books, covered, when)) for when in dates]
        sheets = []
        for asset, rows in rows_by_asset(store, balances).items():
            sheet, *earlier = (
                sheet_of(asset, rows, n, retained[n][asset.id], when) for n, when in enumerate(dates)
            )
            sheets.append(replace(sheet, previous=earlier[0]) if earlier else sheet)
        return sheets

    return store.read(read)


def income_statement(
    start: date,
    end: date,
    *,
    by: str | None = None,
    compare: str | None = None,
    accounts: Accounts = None,
    using: str | None = None,
) -> list[IncomeStatement]:
    """One income statement for each asset, over whole days; `by` "month", "quarter" or "year" sets those side by side.

    `compare` gives each a `previous`: for the "period" just before, or for the same days a "year" earlier.
    """
    store, (columns, earlier) = store_for(using), columns_of(start, end, by, compare)
    covered = chosen(store, accounts).filter(Q(type__in=EARNINGS) | Q(type=None))

    def read() -> list[IncomeStatement]:
        fixed = pinned(store, covered)
        found = rows_by_asset(store, _movements(WithoutClosings(store), fixed, [*columns, *earlier]))
        suspects = [
            entry for span in (*earlier, (start, end)) for entry in unmarked_closings(*span, using=using)
        ]
        hiding = _by_their_assets(list(dict.fromkeys(suspects)), fixed)
        statements = []
        # An unmarked closing entry can leave an asset with no figure at all, which is when it must be told of.
        for asset in sorted({*found, *hiding}, key=lambda asset: asset.code):
            rows, own = found.get(asset, []), range(len(columns))
            previous = statement_of(asset, rows, earlier, [len(columns)]) if earlier else None
            statement = statement_of(asset, rows, columns, own)
            statements.append(replace(statement, unmarked_closings=hiding.get(asset, ()), previous=previous))
        return statements

    return store.read(read)


def columns_of(
    start: date, end: date, by: str | None, compare: str | None
) -> tuple[list[Period], list[Period]]:
    """An income statement's periods, and the one to compare with, if any."""
    columns = periods(start, end, by)
    if by is not None and compare is not None:
        raise InvalidValue("a comparison is of one total with another; leave by out", field="compare")
    return columns, [] if compare is None else [period_before(columns[0], compare)]


def day_at(at: When) -> date:
    return days.today() if at is None else days.day_of(days.last_instant(at))


def before_the_year(books: WithoutClosings, accounts: QuerySet[Account], at: When) -> Sums:
    """The income and the expenses among these accounts, as they stood when the fiscal year of `at` began."""
    new_year = days.first_instant(days.start_of_year(day_at(at)), "at")
    return books.totals(accounts.filter(type__in=EARNINGS), new_year - days.MILLISECOND)


def by_asset(sums: Sums) -> Counter[int]:
    totals: Counter[int] = Counter()
    for (_, asset), amount in sums.items():
        totals[asset] += amount
    return totals


def sheet_of(asset: Asset, rows: list[Row], column: int, retained: int, at: When) -> BalanceSheet:
    assets, liabilities, equity, income, expenses, untyped = (
        section_of(type, rows, [column]) for type in (*AccountType, None)
    )
    earnings = income.totals[0] - expenses.totals[0]
    return BalanceSheet(asset, assets, liabilities, equity, untyped, earnings, retained, at)


def statement_of(
    asset: Asset, rows: list[Row], spans: list[Period], columns: Sequence[int]
) -> IncomeStatement:
    income, expenses, untyped = (section_of(type, rows, columns) for type in (*EARNINGS, None))
    return IncomeStatement(asset, spans, income, expenses, untyped)


def _movements(books: WithoutClosings, accounts: QuerySet[Account], spans: Sequence[Period]) -> list[Sums]:
    edges = [(first - days.MILLISECOND, last) for first, last in (days.instants(*span) for span in spans)]
    instants = list({instant for both in edges for instant in both})
    through = dict(zip(instants, books.totals_at(accounts, instants), strict=True))
    return [
        {ids: amount - through[before].get(ids, 0) for ids, amount in through[last].items()}
        for before, last in edges
    ]


def _by_their_assets(entries: list[Transfer], accounts: QuerySet[Account]) -> dict[Asset, list[Transfer]]:
    """The entries under each asset in which they have a line on one of the accounts."""
    found: dict[Asset, list[Transfer]] = {}
    for entry in entries:
        for asset in {
            line.asset for line in entry.lines.filter(account__in=accounts).select_related("asset")
        }:
            found.setdefault(asset, []).append(entry)
    return found


def _section_changes(current: object, previous: object, *names: str) -> list[Change]:
    return [
        change
        for name in names
        for change in changes_in(name, getattr(current, name), getattr(previous, name))
    ]
