"""Writing an account's next version."""

import json
from datetime import datetime
from typing import Any

from .. import days
from ..core.accounts import AccountState
from ..core.names import fold
from ..models import Account, AccountVersion, Book
from ..models.record import user_data_columns
from ..store import Store, feed


def append_first_version(store: Store, account: AccountState, actor: str, reason: str) -> Account:
    now, columns = days.now(), _columns(store, account)
    row = store.insert(
        Account(id=account.id, code=account.code, folded=fold(account.code), created_at=now, **columns)
    )
    store.insert(_version(account, "created", actor, reason, now, columns))
    _announce(store, account, "created", actor, reason)
    return row


def append_version(
    store: Store, was: AccountState, account: AccountState, change: str, actor: str, reason: str
) -> None:
    columns = _columns(store, account)
    store.insert(_version(account, change, actor, reason, days.now(), columns))
    store.rows(Account).filter(id=account.id).update(**columns)
    store.catalogue.forget([account.code])
    _announce(store, account, change, actor, reason, was)


def _version(
    account: AccountState, change: str, actor: str, reason: str, now: datetime, columns: dict[str, Any]
) -> AccountVersion:
    return AccountVersion(
        account_id=account.id, change=change, actor=actor, reason=reason, recorded_at=now, **columns
    )


def _announce(
    store: Store, account: AccountState, change: str, actor: str, reason: str, *was: AccountState
) -> None:
    feed.emit(
        store,
        f"account.{change}",
        *was,
        account,
        account=account.code,
        id=str(account.id),
        account_version=account.version,
        hash=account.hash,
        actor=actor,
        reason=reason,
        **({"debits_only": True} if account.debits_only else {}),
    )


def _columns(store: Store, account: AccountState) -> dict[str, Any]:
    return {
        "version": account.version,
        "hash": account.hash,
        "name": account.name,
        "type": account.type and account.type.value,
        "policy": account.policy.value,
        "flags": account.flags,
        "book_id": account.book and store.rows(Book).get(name=account.book).id,
        "floors": account.floors,
        "ceilings": account.ceilings,
        "metadata": json.loads(account.metadata_json),
        **user_data_columns(account.user_data),
    }
