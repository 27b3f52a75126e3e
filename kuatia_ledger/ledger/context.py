"""What every operation is handed: a store, and on whose behalf it acts."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from .. import days
from ..core import lifecycle
from ..core.details import Details, actor_of
from ..core.envelope import Line, NewPosting
from ..core.keys import Key, request_key
from ..core.names import ISSUANCE, AccountRef, code_of, fold
from ..core.state import Directory
from ..models import Account
from ..store import Store, lookup
from ..store.ids import new_id
from .account_versions import append_first_version


def completed(details: Details, actor: str) -> Details:
    """The details as they are sealed: with an actor, and with a day turned into its first instant."""
    if details.effective_at is not None and not isinstance(details.effective_at, datetime):
        details = replace(details, effective_at=days.first_instant(details.effective_at))
    return replace(details, actor=actor) if actor and not details.actor else details


class Context(NamedTuple):
    store: Store
    scope: str = ""
    actor: str = ""

    @property
    def by_customer(self) -> bool:
        return bool(self.store.watch and self.store.watch.by_customer)

    def key(self, key: str | None, operation: str, arguments: object) -> Key | None:
        return request_key(self.scope, key, operation, arguments)

    def acting(self, actor: object) -> str:
        return actor_of(actor) or self.actor

    def completed(self, details: Details) -> Details:
        return completed(details, self.actor)

    def directory(
        self,
        parts: Iterable[Line | NewPosting],
        books: Iterable[str | None] = (),
        also: Iterable[str | None] = (),
    ) -> Directory:
        """Look up the accounts and assets of some lines or postings, and `also` some other accounts."""
        accounts = {code for code in also if code is not None}
        assets = set()
        for part in parts:
            accounts.add(part[0])
            assets.add(part[1])
        names = [book for book in books if book is not None]
        directory = self.store.catalogue.look_up(accounts, assets, names)
        if ISSUANCE in map(fold, accounts - directory.accounts.keys()):
            self._open_issuance()
            return self.store.catalogue.look_up(accounts, assets, names)
        return directory

    def account(self, ref: AccountRef) -> Account:
        """The account's row. The issuance account comes into being when it is first named."""
        if fold(code_of(ref, "account")) == ISSUANCE:
            rows = self.store.rows(Account).filter(code=ISSUANCE)
            if not rows.exists():
                self.store.write(lambda: None if rows.exists() else self._open_issuance())
        return lookup.account(self.store, ref)

    def _open_issuance(self) -> None:
        # It is the ledger's own, and no effect of whichever call first names it.
        with self.store.watching(None):
            append_first_version(self.store, lifecycle.issuance(new_id()), self.actor, "")
