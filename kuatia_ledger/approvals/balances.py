"""The balances that a request would give, if it were carried out now."""

from typing import NamedTuple

from .. import reports
from ..core.state import Balance
from ..models import Account
from ..store.database import chunks
from .effects import Effect


class Outlook(NamedTuple):
    """`row` is None for an account that the request itself would open."""

    account: str
    asset: str
    row: Account | None
    now: Balance
    after: int


def accounts_of(effect: Effect, using: str) -> dict[str, Account]:
    codes = {line.account for line in effect.lines} | {c.facts.get("account", "") for c in effect.changes}
    rows = Account.objects.using(using)
    return {row.code: row for part in chunks(list(codes)) for row in rows.filter(code__in=part)}


def outlook(effect: Effect, using: str) -> list[Outlook]:
    accounts = accounts_of(effect, using)
    balances = reports.current_balances(accounts.values(), using=using)
    held = {
        (code, asset.code): balance
        for code, row in accounts.items()
        for asset, balance in balances[row.id].items()
    }
    return [
        Outlook(code, asset, accounts.get(code), now, now.total + amount)
        for (code, asset), amount in effect.moved().items()
        for now in [held.get((code, asset), Balance())]
    ]
