"""The trial balance: every account's balance in a Debit or a Credit column."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from .. import days
from ..models import Asset
from ..store import Store, store_for
from .closings import WithoutClosings
from .financial import When, before_the_year, by_asset
from .sections import rows_by_asset
from .totals import Accounts, AccountTotal, account_totals, chosen, pinned


@dataclass(frozen=True)
class TrialBalance:
    """The trial balance of one asset. `retained_earnings`, a credit if positive, counts in its totals.

    So does the `exchange_difference` of one that `Rates` converted, which also has the `rates` that it used, and
    the assets that it `left_out`.
    """

    asset: Asset
    rows: list[AccountTotal]
    retained_earnings: int = 0
    exchange_difference: int = 0
    rates: Sequence[Any] = ()
    left_out: Sequence[Asset] = ()

    @property
    def debit(self) -> int:
        return sum(row.debit for row in self.rows) + sum(max(-amount, 0) for amount in self._derived)

    @property
    def credit(self) -> int:
        return sum(row.credit for row in self.rows) + sum(max(amount, 0) for amount in self._derived)

    @property
    def balanced(self) -> bool:
        return self.debit == self.credit

    @property
    def _derived(self) -> tuple[int, int]:
        return self.retained_earnings, self.exchange_difference


def trial_balance(
    at: When = None, *, year_only: bool = False, accounts: Accounts = None, using: str | None = None
) -> list[TrialBalance]:
    """One trial balance for each asset that has a balance `at` an instant or the end of a day, or now.

    With `year_only`, income and expenses are those of the fiscal year, and the rest are `retained_earnings`.
    Marked closing entries are then left out.
    """
    if year_only:
        store = store_for(using)
        return store.read(lambda: _for_the_year(store, at, accounts))
    totals = account_totals(at, accounts=accounts, using=using)
    return [TrialBalance(asset, list(rows)) for asset, rows in groupby(totals, key=lambda row: row.asset)]


def _for_the_year(store: Store, at: When, accounts: Accounts) -> list[TrialBalance]:
    books, covered = WithoutClosings(store), pinned(store, chosen(store, accounts))
    balances = books.totals(covered, None if at is None else days.last_instant(at))
    earlier = before_the_year(books, covered, at)
    retained, trials = by_asset(earlier), []
    for asset, rows in rows_by_asset(store, [balances, earlier]).items():
        totals = [AccountTotal(account, asset, now - then) for account, (now, then) in rows if now != then]
        trials.append(TrialBalance(asset, totals, retained[asset.id]))
    return trials
