"""The oldest or the newest lines of an account, with all that their page shows, in one statement."""

import json
from typing import NamedTuple

from ..core.names import fold
from ..models import Account, Asset, Book, JournalLine, Transfer
from .database import Database
from .records import record


class FirstPage(NamedTuple):
    """Each line has its transfer loaded. `balance` is that after every line, on the page or not."""

    account: Account
    asset: Asset
    lines: list[JournalLine]
    balance: int


def read(database: Database, account: str, asset: str, count: int, newest: bool) -> FirstPage | None:
    """None means that the caller must read the page itself, as on the portable store or within a `read`."""
    if not database.tuned or database.reading:
        return None
    params = [fold(account), fold(asset), bool(newest), count]
    found = database.run(lambda: database.select("SELECT kuatia_first_page(%s, %s, %s, %s)", params))
    if found is None:
        return None
    own, book, counted, balance, pairs = json.loads(found)
    if balance is None:
        return None
    whose, lines = record(database, Account, own), []
    whose._state.fields_cache["book"] = book and record(database, Book, book)
    for line, transfer in pairs:
        lines.append(row := record(database, JournalLine, line))
        row._state.fields_cache["transfer"] = record(database, Transfer, transfer)
    lines.sort(key=lambda line: (line.effective_at, line.id), reverse=bool(newest))
    return FirstPage(whose, record(database, Asset, counted), lines, balance)
