"""The balance sheet and the income statement. Accounts without a type get a section of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from django.db.models import Q

from .. import days
from ..core.accounts import AccountType
from ..models import Account, Asset
from ..store import store_for
from ..store.caches import totals
from .spans import Period, periods
from .totals import Accounts, chosen, on_normal_side, settled, with_rows
from .trial_balances import trial_balance


class Row(NamedTuple):
    """An account with a figure for each column, positive on its type's normal side (credit, without a type)."""

    account: Account
    amounts: tuple[int, ...]


class Section(NamedTuple):
    type: AccountType | None
    rows: list[Row]
    totals: tuple[int, ...]


@dataclass(frozen=True)
class BalanceSheet:
    """In one asset, with one column. `earnings` is all income less all expenses to date."""

    asset: Asset
    assets: Section
    liabilities: Section
    equity: Section
    untyped: Section
    earnings: int

    @property
    def claims(self) -> int:
        """What stands against the assets: liabilities, equity, earnings and the accounts without a type."""
        return self.liabilities.totals[0] + self.equity.totals[0] + self.earnings + self.untyped.totals[0]

    @property
    def balanced(self) -> bool:
        return self.assets.totals[0] == self.claims


@dataclass(frozen=True)
class IncomeStatement:
    """In one asset, with a column for each period. `untyped` is shown, but is no part of `net`."""

    asset: Asset
    periods: Sequence[Period]
    income: Section
    expenses: Section
    untyped: Section

    @property
    def net(self) -> tuple[int, ...]:
        return tuple(
            earned - spent for earned, spent in zip(self.income.totals, self.expenses.totals, strict=True)
        )


def balance_sheet(
    at: date | datetime | None = None, *, accounts: Accounts = None, using: str | None = None
) -> list[BalanceSheet]:
    """One balance sheet for each asset, `at` an instant or the end of a day, or now."""
    sheets = []
    for trial in trial_balance(at, accounts=accounts, using=using):
        rows = [Row(row.account, (row.balance,)) for row in trial.rows]
        assets, liabilities, equity, income, expenses, untyped = (
            _section(type, rows, 1) for type in (*AccountType, None)
        )
        sheets.append(
            BalanceSheet(
                trial.asset, assets, liabilities, equity, untyped, income.totals[0] - expenses.totals[0]
            )
        )
    return sheets


def income_statement(
    start: date, end: date, *, by: str | None = None, accounts: Accounts = None, using: str | None = None
) -> list[IncomeStatement]:
    """One income statement for each asset, over whole days; `by` "month" or "year" sets those side by side."""
    store, columns = store_for(using), periods(start, end, by)
    covered = chosen(store, accounts).filter(
        Q(type__in=[AccountType.INCOME, AccountType.EXPENSE]) | Q(type=None)
    )
    edges = [
        days.first_instant(start) - days.MILLISECOND,
        *(days.last_instant(period.end) for period in columns),
    ]

    def movements() -> list[tuple[Asset, Row]]:
        fixed = settled(store, covered)
        sums = [totals.totals(store, fixed, edge) for edge in edges]
        moved = {
            ids: tuple(after.get(ids, 0) - before.get(ids, 0) for before, after in pairwise(sums))
            for ids in sums[-1]
        }
        pairs = with_rows(store, [ids for ids, amounts in moved.items() if any(amounts)])
        return [(asset, Row(account, moved[account.id, asset.id])) for account, asset in pairs]

    statements = []
    for asset, group in groupby(store.read(movements), key=lambda pair: pair[0]):
        rows = [row for _, row in group]
        sections = (
            _section(type, rows, len(columns)) for type in (AccountType.INCOME, AccountType.EXPENSE, None)
        )
        statements.append(IncomeStatement(asset, columns, *sections))
    return statements


def _section(type: AccountType | None, signed: Sequence[Row], columns: int) -> Section:
    rows = [
        Row(row.account, tuple(on_normal_side(type, amount) for amount in row.amounts))
        for row in signed
        if row.account.type == type
    ]
    return Section(type, rows, tuple(sum(row.amounts[column] for row in rows) for column in range(columns)))
