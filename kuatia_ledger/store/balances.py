"""An account's present balances, by its code, in one statement."""

import json
from typing import NamedTuple

from ..core.names import fold
from ..core.state import Balance
from ..models import Account
from . import postings
from .database import Database


class Funds(NamedTuple):
    """A balance, and the hash that its account had at the time."""

    balance: Balance
    account_hash: str


def of_asset(database: Database, account: str, asset: str) -> Funds | None:
    """None if the account or the asset does not exist. The portable store also says so where there is no posting."""
    if database.tuned:
        if (found := database.select("SELECT kuatia_balance(%s, %s)", [fold(account), fold(asset)])) is None:
            return None
        total, available, hash = found.split()
        return Funds(Balance(int(total), int(available)), hash)
    rows = postings.live(database, account__folded=fold(account), asset__folded=fold(asset))
    return next((Funds(sums, hash) for hash, sums in postings.balances(rows, "account__hash").items()), None)


def of_account(database: Database, account: str) -> dict[str, Balance] | None:
    """By asset code. None if the account does not exist."""
    if database.tuned:
        found = database.select("SELECT kuatia_balances(%s)", [fold(account)])
        return found and {asset: Balance(total, available) for asset, total, available in json.loads(found)}
    for id in database.rows(Account).filter(folded=fold(account)).values_list("id", flat=True):
        return postings.balances(postings.live(database, account=id), "asset__code")
    return None
