"""Granting credit: an account of its own, a payment into it, and its terms."""

from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from .. import days
from ..core import errors
from ..core.accounts import AccountType
from ..core.canonical import milliseconds
from ..core.deadlines import Deadline, deadline_arguments, instant_of
from ..core.details import Details, json_object
from ..core.intent import TransferBuilder
from ..core.keys import Key, detail_arguments
from ..core.limits import CODE
from ..core.names import fold
from ..core.validate import account_closed
from ..ledger import attempts, orders, pipeline
from ..ledger.attempts import Attempt
from ..ledger.chart import accounts
from ..ledger.context import Context
from ..ledger.orders import Order
from ..models import Account, Transfer
from ..store import Store, feed, keys, lookup
from . import wallets
from .models import BRANCH, Grant


class Terms(NamedTuple):
    """A grant that a caller has asked for. Accounts and the asset are codes."""

    wallet: str
    asset: str
    amount: int
    source: str
    lapses_to: str
    priority: int
    starts_at: datetime | None
    deadline: Deadline | None

    def arguments(self) -> dict[str, Any]:
        codes = [fold(code) for code in (self.wallet, self.asset, self.source, self.lapses_to)]
        start = self.starts_at and milliseconds(self.starts_at)
        return {"grant": [*codes, self.amount, self.priority, start]} | deadline_arguments(self.deadline)


def grant(context: Context, terms: Terms, details: Details) -> Grant:
    store = context.store
    key = context.key(details.key, "grant", detail_arguments(details) | terms.arguments())

    def work(attempt: Attempt) -> Grant:
        wallet = wallets.take(store, _open(context, terms.wallet), lookup.asset(store, terms.asset))
        keys.require_unused(store, key)
        source, lapses_to = _open(context, terms.source), _open(context, terms.lapses_to)
        expires_at = _deadline(terms)
        account = _open_account(context, wallet.account, key, details.actor)
        payment = TransferBuilder().pay(source, account, wallet.asset, terms.amount).build()
        said = _described(details, terms, wallet.account, lapses_to)
        order = Order(replace(payment, details=context.completed(said)), key, context.scope)
        transfer = lookup.transfer(store, pipeline.commit(attempt, order, key=key))
        row = Grant(
            id=account.id,
            account=account,
            wallet=wallet,
            transfer=transfer,
            source=source,
            lapses_to=lapses_to,
            amount=terms.amount,
            priority=terms.priority,
            starts_at=terms.starts_at,
            expires_at=expires_at,
        )
        row.remaining = terms.amount
        feed.emit(store, "credits.granted", **facts_of(store.insert(row)), actor=transfer.actor)
        wallets.review(store, wallet)
        return row

    return attempts.write(context, work, key, lambda result: _replayed(store, result["transfer"]))


def named(grant: Grant) -> dict[str, str]:
    """What each of its events says. `account` is the wallet."""
    return {"grant": str(grant.id), "account": grant.wallet.account.code, "asset": grant.asset.code}


def facts_of(grant: Grant) -> dict[str, Any]:
    return named(grant) | {
        "amount": str(grant.amount),
        "source": grant.source.code,
        "lapses_to": grant.lapses_to.code,
        "priority": grant.priority,
        "starts_at": grant.starts_at and milliseconds(grant.starts_at),
        "expires_at": grant.expires_at and milliseconds(grant.expires_at),
        "transfer": grant.transfer_id,
    }


def _open(context: Context, code: str) -> Account:
    if (account := context.account(code)).closed:
        raise account_closed(account.code)
    return account


def _deadline(terms: Terms) -> datetime | None:
    now = days.now()
    start = max(terms.starts_at or now, now)
    instant = terms.deadline and instant_of(
        terms.deadline, now if isinstance(terms.deadline, datetime) else start
    )
    if instant and instant <= start:
        raise errors.InvalidDate("a grant must start before it expires", field="expires_at")
    return instant or None


def _open_account(context: Context, wallet: Account, key: Key | None, actor: str) -> Account:
    # From the key, so that a request which waits for approval names the same account when it is carried out.
    code = f"{BRANCH}:{(key.digest if key else orders.nonce().hex())[:20]}"
    settings = accounts.AccountArguments(name=f"Credit of {wallet.code}"[:CODE], type=AccountType.LIABILITY)
    # It is part of the grant, and needs no permission of its own.
    with context.store.watching(None):
        return accounts.create(context, code, settings, actor, "")


def _described(details: Details, terms: Terms, wallet: Account, lapses_to: Account) -> Details:
    """With the terms as they were asked for, which is what the journal shows and a checker approves."""
    shown: dict[str, object] = {
        "wallet": wallet.code,
        "lapses_to": lapses_to.code,
        "priority": terms.priority,
    }
    if terms.starts_at:
        shown["starts_at"] = str(terms.starts_at)
    if terms.deadline:
        is_instant = isinstance(terms.deadline, datetime)
        shown["expires_at" if is_instant else "expires_in"] = str(terms.deadline)
    return replace(
        details,
        description=details.description or f"Credit for {wallet.code}",
        metadata_json=json_object(details.metadata | {"credit_grant": shown}),
    )


def _replayed(store: Store, transfer: str) -> Grant:
    seq = store.rows(Transfer).filter(id=transfer).values("seq")
    row = wallets.grants_in(store).with_remaining().get(transfer__in=seq)
    row.replayed = True
    return row
