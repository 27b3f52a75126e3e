"""What every operation is handed: a store, one bank account, and on whose behalf it acts."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

from django.db.models import F, Model, OuterRef, QuerySet, Subquery

from ... import days
from ...models import Account, Asset, JournalLine
from ...store import Store, feed, moments
from ..models import BankAccount, SignOff, Withdrawable

Row = TypeVar("Row", bound=Model)

SUBJECT = "reconciliation"


class Context(NamedTuple):
    store: Store
    bank: BankAccount
    """It has no id until something is first stored for it."""
    actor: str = ""

    def rows(self, model: type[Row]) -> QuerySet[Row]:
        """Those of this bank account that count, which leaves out withdrawn statements and lines."""
        rows = self.history(model)
        return rows.filter(withdrawal=None) if issubclass(model, Withdrawable) else rows

    def history(self, model: type[Row]) -> QuerySet[Row]:
        return self.store.rows(model).filter(bank_account=self.bank.id or 0)

    def journal(self) -> QuerySet[JournalLine]:
        lines = self.store.rows(JournalLine).filter(account=self.bank.account_id, asset=self.bank.asset_id)
        return moments.seen(self.store, lines).order_by()

    def last_sign_off(self) -> SignOff | None:
        return self.rows(SignOff).filter(undone_at=None).order_by("day").last()

    def stamp(self) -> dict[str, Any]:
        """The columns that say who did something to this bank account, and when."""
        return {"bank_account": self.bank, "actor": self.actor, "recorded_at": days.now()}

    def undoing(self, reason: str) -> dict[str, Any]:
        return {"undone_at": days.now(), "undone_by": self.actor, "undone_because": reason}

    def emit(self, verb: str, **facts: Any) -> None:
        names = {"account": self.bank.account.code, "asset": self.bank.asset.code}
        feed.emit(
            self.store,
            f"{SUBJECT}.{verb}",
            bank_account=str(self.bank.id),
            **names,
            actor=self.actor,
            **facts,
        )

    def written(self, amount: int) -> str:
        return f"{self.bank.asset.format(amount)} {self.bank.asset.code}"


def bank_account(store: Store, account: Account, asset: Asset, *, writing: bool) -> BankAccount:
    rows = store.rows(BankAccount).filter(account=account, asset=asset)
    # An update rather than a lock, so that a transaction with an older snapshot fails instead of deciding on it.
    if writing and not rows.update(turn=F("turn") + 1):
        store.insert(BankAccount(account=account, asset=asset))
    found = rows.first() or BankAccount()
    found.account, found.asset = account, asset
    return found


def digest_of(rows: Iterable[Iterable[object]]) -> str:
    digest = hashlib.sha256()
    for row in rows:
        digest.update(json.dumps([str(value) for value in row]).encode())
    return digest.hexdigest()


def with_sign_offs(banks: QuerySet[BankAccount]) -> QuerySet[BankAccount]:
    """Each with its account, its asset, and the day that it is `signed_off_through`."""
    signed = (
        SignOff.objects.filter(bank_account=OuterRef("id"), undone_at=None).order_by("-day").values("day")
    )
    return banks.select_related("account", "asset").annotate(signed_off_through=Subquery(signed[:1]))
