"""The trial balance: every account's balance in a Debit or a Credit column."""

from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

from ..models import Asset
from .totals import Accounts, AccountTotal, account_totals


@dataclass(frozen=True)
class TrialBalance:
    """The trial balance of one asset."""

    asset: Asset
    rows: list[AccountTotal]

    @property
    def debit(self) -> int:
        return sum(row.debit for row in self.rows)

    @property
    def credit(self) -> int:
        return sum(row.credit for row in self.rows)

    @property
    def balanced(self) -> bool:
        return self.debit == self.credit


def trial_balance(
    at: date | datetime | None = None, *, accounts: Accounts = None, using: str | None = None
) -> list[TrialBalance]:
    """One trial balance for each asset that has a balance `at` an instant or the end of a day, or now."""
    totals = account_totals(at, accounts=accounts, using=using)
    return [TrialBalance(asset, list(rows)) for asset, rows in groupby(totals, key=lambda row: row.asset)]
