"""The parts that the financial statements are made of."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from ..core.accounts import AccountType
from ..models import Account, Asset
from ..store import Store
from .totals import Sums, on_normal_side, with_rows


class Row(NamedTuple):
    """An account with a figure for each column, positive on its type's normal side (credit, without a type)."""

    account: Account
    amounts: tuple[int, ...]


class Section(NamedTuple):
    """One part of a financial statement: a row for each account, and a total for each column."""

    type: AccountType | None
    rows: list[Row]
    totals: tuple[int, ...]


class Change(NamedTuple):
    """How a figure differs from the earlier report's. `figure` names the attribute, and a total has no `account`."""

    figure: str
    account: Account | None
    current: int
    previous: int

    @property
    def amount(self) -> int:
        return self.current - self.previous

    @property
    def percent(self) -> Decimal | None:
        return percent_change(self.current, self.previous)


def percent_change(current: int, previous: int) -> Decimal | None:
    """To one decimal, with the sign of the change, so a loss that shrinks is positive. None if there was nothing."""
    if not previous:
        return None
    tenths = (abs(current - previous) * 2_000 + abs(previous)) // (2 * abs(previous))
    return Decimal(f"{tenths if current > previous else -tenths}e-1")


def changes_in(figure: str, current: Section, previous: Section) -> Iterator[Change]:
    for row, earlier in zip(current.rows, previous.rows, strict=True):
        yield Change(figure, row.account, row.amounts[0], earlier.amounts[0])
    yield Change(figure, None, current.totals[0], previous.totals[0])


def rows_by_asset(store: Store, columns: Sequence[Sums]) -> dict[Asset, list[Row]]:
    """A row of signed amounts for each account that has any, in the order of the chart."""
    pairs = with_rows(store, {ids for column in columns for ids, amount in column.items() if amount})
    return {
        asset: [
            Row(account, tuple(sums.get((account.id, asset.id), 0) for sums in columns))
            for account, _ in group
        ]
        for asset, group in groupby(pairs, key=lambda pair: pair[1])
    }


def section_of(type: AccountType | None, signed: Sequence[Row], columns: Sequence[int]) -> Section:
    """These columns of the accounts that have the type."""
    rows = [
        Row(row.account, tuple(on_normal_side(type, row.amounts[column]) for column in columns))
        for row in signed
        if row.account.type == type
    ]
    return summed(rows, len(columns), type)


def summed(rows: list[Row], columns: int, type: AccountType | None = None) -> Section:
    return Section(type, rows, tuple(sum(row.amounts[column] for row in rows) for column in range(columns)))


def side_by_side(sections: Sequence[Section]) -> Section:
    """The columns of sections that have the same accounts, as a report and its `previous` do."""
    rows = [
        Row(same[0].account, tuple(amount for row in same for amount in row.amounts))
        for same in zip(*(section.rows for section in sections), strict=True)
    ]
    return Section(sections[0].type, rows, tuple(total for section in sections for total in section.totals))
