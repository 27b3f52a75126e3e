"""Looking up accounts, assets and books, with a memory of them.

The memory decides nothing: a commit checks every account's hash and the ledger's epoch under its gates,
and starts again if one has changed.

A hash covers all of its account, whoever read it and whether or not that was rolled back. So a process's connections
share the accounts. The epoch vouches only for what the same connection read after it, so each has its own assets
and books.
"""

import json
import secrets
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Any

from ..core.accounts import AccountState, AccountType, BookState, Policy
from ..core.assets import AssetState
from ..core.details import NO_USER_DATA, UserData, json_object
from ..core.names import fold
from ..core.state import Directory
from ..models import Account, Book, BookAccount, BookAsset, LedgerState
from . import lookup
from .commit.literals import columns
from .database import Database, chunks

_REMEMBERED_ACCOUNTS = 20_000
# Without the ORM, which would take several times longer than the query, on every payment of a large ledger.
_ACCOUNTS = """
    SELECT folded, id, code, version, name, type, policy, flags,
        (SELECT name FROM kuatia_ledger_book WHERE id = book_id),
        CAST(floors AS text), CAST(ceilings AS text), CAST(metadata AS text), hash,
        user_data_128, user_data_64, user_data_32
    FROM kuatia_ledger_account WHERE folded IN ({})"""

_MEMORY: dict[tuple[object, str], AccountState] = {}
"""Accounts, by their ledger and folded code. Threads share it without a lock, so every use is one operation."""


def _account_state(*row: Any) -> AccountState:
    id, code, version, name, type, policy, flags, book, floors, ceilings, metadata, hash, *user_data = row
    return AccountState(
        id,
        code,
        version,
        name,
        type and AccountType(type),
        Policy(policy),
        flags,
        book,
        {} if floors == "{}" else json.loads(floors),
        {} if ceilings == "{}" else json.loads(ceilings),
        UserData(*map(int, user_data)) if any(user_data) else NO_USER_DATA,
        metadata if metadata == "{}" else json_object(json.loads(metadata)),
        hash if isinstance(hash, str) else bytes(hash).hex(),
    )


def stored_asset(database: Database, folded: str) -> AssetState | None:
    """The asset as it now stands, whatever is remembered."""
    return next((row.as_state() for row in lookup.assets(database, [folded])), None)


class Catalogue:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._doubted: set[str] = set()
        """Accounts to read afresh, since another connection may keep putting back what is true only for it."""
        self._assets: dict[str, AssetState] = {}
        self._books: dict[str, BookState] = {}
        self._rules: tuple[datetime | None, int] | None = None

    def look_up(
        self, accounts: Collection[str], assets: Iterable[str], books: Iterable[str] = ()
    ) -> Directory:
        """Whichever of these exist."""
        # The epoch is read first, so that nothing remembered under it can be older than it.
        if self._rules is None:
            row = self._database.rows(LedgerState).values_list("closed_until", "epoch").first()
            self._rules = row or (None, 0)
        directory = Directory({}, {}, {}, *self._rules)
        self._add_accounts(directory, accounts)
        for code in assets:
            if asset := self._assets.get(fold(code)) or self._load_asset(fold(code)):
                directory.assets[code] = directory.assets[asset.code] = asset
        for name in books:
            if book := self._books.get(fold(name)) or self._load_book(fold(name)):
                directory.books[name] = directory.books[book.name] = book
        return directory

    def account_as_of(self, code: str, hash: str) -> AccountState:
        """An account that was just seen to have this hash."""
        known = _MEMORY.get((self._ledger, name := fold(code)))
        return known if known and known.hash == hash else self.read_accounts([name])[name]

    def read_accounts(self, names: Sequence[str]) -> dict[str, AccountState]:
        """Whichever exist of these folded codes, as they now stand."""
        database, ledger = self._database, self._ledger
        if database.tuned:
            rows = json.loads(
                database.select("SELECT kuatia_accounts(%s)", columns([[name] for name in names], 1))
            )
        else:
            marks = ((part, ", ".join(["%s"] * len(part))) for part in chunks(names))
            rows = [row for part, each in marks for row in database.query(_ACCOUNTS.format(each), part)]
        found = {name: _account_state(*row) for name, *row in rows}
        if len(_MEMORY) > _REMEMBERED_ACCOUNTS:
            _MEMORY.clear()
        _MEMORY.update({(ledger, name): account for name, account in found.items()})
        self._doubted.difference_update(names)
        return found

    def forget(self, accounts: Iterable[str] = ()) -> None:
        """Forget these accounts, and all of the ledger-wide rules."""
        if len(self._doubted) > _REMEMBERED_ACCOUNTS:
            self._doubted.clear()
        for name in map(fold, accounts):
            _MEMORY.pop((self._ledger, name), None)
            self._doubted.add(name)
        self._rules = None
        self._assets.clear()
        self._books.clear()

    def is_current(self, directory: Directory) -> bool:
        known = {account.id: account.hash for account in directory.accounts.values()}
        stored: dict[int, str] = {}
        for ids in chunks(list(known)):
            stored.update(self._database.rows(Account).filter(id__in=ids).values_list("id", "hash"))
        epoch = self._database.rows(LedgerState).values_list("epoch", flat=True).first() or 0
        return stored == known and epoch == directory.epoch

    def announce_change(self, **values: Any) -> None:
        """Make every connection read the rules again. The epoch is random, so a rollback cannot repeat one."""
        self.forget()
        state = LedgerState(epoch=secrets.randbits(62) + 1, **values)
        self._database.rows(LedgerState).bulk_create(
            [state], update_conflicts=True, unique_fields=["id"], update_fields=["epoch", *values]
        )

    @property
    def _ledger(self) -> object:
        """django-tenants has a ledger in each schema. Two that were not told apart would only be slower."""
        connection = self._database.connection
        return connection.alias, vars(connection).get("schema_name")

    def _add_accounts(self, directory: Directory, codes: Collection[str]) -> None:
        ledger, missing = self._ledger, {}
        for code in codes:
            if (name := fold(code)) not in self._doubted and (account := _MEMORY.get((ledger, name))):
                directory.accounts[code] = directory.accounts[account.code] = account
            else:
                missing[code] = name
        found = self.read_accounts(list(set(missing.values()))) if missing else {}
        for code, name in missing.items():
            if account := found.get(name):
                directory.accounts[code] = directory.accounts[account.code] = account

    def _load_asset(self, folded: str) -> AssetState | None:
        if asset := stored_asset(self._database, folded):
            self._assets[folded] = asset
        return self._assets.get(folded)

    def _load_book(self, folded: str) -> BookState | None:
        for row in self._database.rows(Book).filter(folded=folded):
            assets = self._database.rows(BookAsset).filter(book=row).values_list("asset__code", flat=True)
            accounts = (
                self._database.rows(BookAccount).filter(book=row).values_list("account__code", flat=True)
            )
            self._books[folded] = BookState(
                row.id, row.name, frozenset(assets), row.flags, frozenset(accounts)
            )
        return self._books.get(folded)
