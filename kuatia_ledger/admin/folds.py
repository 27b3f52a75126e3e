"""The branches of liabilities that an optional app keeps for itself, each of which a screen shows as one row.

Such a branch can have more accounts than the rest of the chart, with codes that tell a reader nothing. A row for it
has a stand-in: an `Account` that is not stored. A download lists the real accounts.
"""

from collections import Counter
from datetime import datetime

from django.db.models import Q, QuerySet

from ..core.accounts import AccountType
from ..core.names import fold
from ..models import Account
from ..reports import Row
from ..store import Store
from ..store.caches import totals
from . import extensions
from .widgets.labels import Words


def without(accounts: QuerySet[Account], unless_in: str = "") -> QuerySet[Account]:
    """Leave the folded branches out, apart from one that this search names."""
    for branch in _branches():
        if branch not in fold(unless_in):
            accounts = accounts.exclude(_within(branch))
    return accounts


def balances(store: Store, through: datetime | None) -> list[tuple[Account, Counter[int]]]:
    """A stand-in for each branch, with its signed balances by the asset's id."""
    found = []
    for branch, name in _branches().items():
        sums = Counter[int]()
        for (_, asset), amount in totals.totals(
            store, store.rows(Account).filter(_within(branch)), through
        ).items():
            sums[asset] += amount
        found.append((_stand_in(branch, name), sums))
    return found


def gathered(rows: list[Row]) -> list[Row]:
    """For a report that has to read every account: its rows, with those of each branch added up."""
    for branch, name in _branches().items():
        liabilities = (row for row in rows if row.account.type == AccountType.LIABILITY)
        if own := {row for row in liabilities if row.account.folded.startswith(f"{branch}:")}:
            sums = tuple(map(sum, zip(*(row.amounts for row in own), strict=True)))
            rows = [Row(_stand_in(branch, name), sums), *(row for row in rows if row not in own)]
    return sorted(rows, key=lambda row: row.account.folded.split(":"))


def _stand_in(branch: str, name: Words) -> Account:
    return Account(code=branch, folded=branch, name=str(name), type=AccountType.LIABILITY)


def _branches() -> dict[str, Words]:
    return {branch: name for app in extensions.installed() for branch, name in app.folded.items()}


def _within(branch: str) -> Q:
    return Q(folded__startswith=f"{branch}:", type=AccountType.LIABILITY)
