"""Creating and changing accounts. A change takes the account's gate alone, so no transfer straddles it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import groupby
from typing import Any, TypedDict

from django.db.models import Q, QuerySet

from ...core import bookkeeping, lifecycle
from ...core.accounts import AccountState, AccountType, Policy
from ...core.details import key_of
from ...core.envelope import Line, Status
from ...core.errors import (
    AccountTypeFixed,
    AlreadyExists,
    Contention,
    InvalidValue,
    LedgerUnavailable,
    OutcomeUnknown,
    UnknownAccount,
)
from ...core.names import AccountRef, BookRef, code_of, fold, new_code, reason_of
from ...core.needs import Needs
from ...core.state import Balance, Directory
from ...models import Account, AccountVersion, Hold, JournalLine, LedgerState
from ...store import Store, locked, locks, postings
from ...store.ids import new_id
from ...store.postings import Lock
from .. import attempts, expiry, journal, saga_transfers
from ..account_versions import append_first_version, append_version
from ..attempts import Attempt
from ..context import Context


class AccountArguments(TypedDict, total=False):
    """What an account can be given. Limits map assets, as objects or codes, to minor units."""

    name: str
    type: AccountType | str | None
    policy: Policy | str
    flags: int
    book: BookRef | None
    floors: Mapping[Any, int] | None
    ceilings: Mapping[Any, int] | None
    user_data: tuple[int, ...] | None
    metadata: Mapping[str, Any] | None


def create(
    context: Context,
    code: str,
    settings: AccountArguments,
    actor: object,
    reason: str,
    key_text: object = None,
) -> Account:
    store, actor, reason = context.store, context.acting(actor), reason_of(reason)
    key = None
    if (text := key_of(key_text)) is not None:
        # The hash of the account as it would be without an id says all that was asked, however it was spelled.
        wanted = lifecycle.opened(0, code, settings, store.run(lambda: _named_by(store, settings)))
        key = context.key(text, "create_account", {"account": wanted.hash, "reason": reason})

    def work(attempt: Attempt) -> Account:
        taken = locked.taken_code(store, new_code(code), key)
        account = lifecycle.opened(new_id(), code, settings, _named_by(store, settings))
        if taken:
            raise AlreadyExists(f"account {taken} already exists", field="code", account=taken)
        return append_first_version(store, account, actor, reason)

    return attempts.write_row(context, work, key, Account)


def get_or_create(
    context: Context, code: str, settings: AccountArguments, actor: object, reason: str
) -> tuple[Account, bool]:
    with suppress(UnknownAccount):
        return context.store.run(lambda: context.account(code)), False
    with suppress(AlreadyExists):
        return create(context, code, settings, actor, reason), True
    return context.store.run(lambda: context.account(code)), False


def update(
    context: Context, ref: AccountRef, settings: AccountArguments, actor: object, reason: str
) -> Account:
    store = context.store

    def decide(current: AccountState) -> AccountState:
        changed = lifecycle.updated(current, settings, _named_by(store, settings))
        if changed.type != current.type:
            _require_no_closed_lines(store, current)
        if changed.policy is Policy.NO_OVERDRAFT and current.policy is not Policy.NO_OVERDRAFT:
            locks.require_latest_data(store, "making an account NO_OVERDRAFT")
            lifecycle.require_no_debt(current, *_balances(store, current))
            _cancel_negative_postings(context, current)
        return changed

    if settings.get("policy") == Policy.NO_OVERDRAFT:
        _free_overdue(context, ref)
    return _change(context, ref, decide, "updated", actor, reason)


def freeze(context: Context, ref: AccountRef, actor: object, reason: str, debits_only: bool) -> Account:
    if not isinstance(debits_only, bool):
        raise InvalidValue("debits_only must be True or False", field="debits_only")
    return _change(context, ref, partial(lifecycle.frozen, debits_only=debits_only), "frozen", actor, reason)


def unfreeze(context: Context, ref: AccountRef, actor: object, reason: str) -> Account:
    account = _change(context, ref, lifecycle.unfrozen, "unfrozen", actor, reason)
    # Afterwards, because a return needs the other account's gate too. Upkeep makes up for a crash in between,
    # and for a failure here, which must not be reported as if the account were still frozen.
    try:
        expiry.free_overdue(context.store, [account.id])
    except (Contention, LedgerUnavailable, OutcomeUnknown):
        if context.store.has_lost_callers_transaction:
            raise
    return account


def close(context: Context, ref: AccountRef, actor: object, reason: str) -> Account:
    store = context.store

    def decide(current: AccountState) -> AccountState:
        locks.require_latest_data(store, "closing an account")
        balances, directory = _balances(store, current)
        holds = list(_unsettled_holds(store, current.id).values_list("id", flat=True)[:20])
        sagas = saga_transfers.awaiting(store, current.id)[:20]
        closed = lifecycle.closed(current, balances, holds, sagas, directory)
        _cancel_negative_postings(context, current)
        return closed

    _free_overdue(context, ref)
    return _change(context, ref, decide, "closed", actor, reason)


def history(context: Context, ref: AccountRef) -> list[AccountVersion]:
    return list(context.store.rows(AccountVersion).filter(account=context.account(ref)).order_by("version"))


def _change(
    context: Context,
    ref: AccountRef,
    decide: Callable[[AccountState], AccountState],
    change: str,
    actor: object,
    reason: str,
) -> Account:
    store, actor, reason = context.store, context.acting(actor), reason_of(reason)

    def work() -> Account:
        id = context.account(ref).id
        locks.take_accounts(store, [id])
        current = store.rows(Account).select_for_update(no_key=True).get(id=id).as_state()
        store.catalogue.forget([current.code])
        if (changed := decide(current)) is not current:
            append_version(store, current, changed, change, actor, reason)
        return store.rows(Account).get(id=id)

    return store.write(work)


def _free_overdue(context: Context, ref: AccountRef) -> None:
    """What has expired must not stand in a change's way just because upkeep has not run."""
    accounts = context.store.rows(Account).filter(folded=fold(code_of(ref, "account")))
    expiry.free_overdue(context.store, context.store.run(lambda: list(accounts.values_list("id", flat=True))))


def _named_by(store: Store, settings: AccountArguments) -> Directory:
    book = settings.get("book")
    if book is None and settings.keys().isdisjoint(("floors", "ceilings")):
        return Directory({}, {})
    store.catalogue.forget()
    books = [] if book is None else [code_of(book, "book", "name")]
    return store.catalogue.look_up([], lifecycle.limit_assets(settings), books)


def _balances(store: Store, account: AccountState) -> tuple[dict[str, Balance], Directory]:
    balances = postings.balances(postings.live(store, account=account.id), "asset__code")
    return balances, store.catalogue.look_up([], balances)


def _unsettled_holds(store: Store, account: int) -> QuerySet[Hold]:
    return store.rows(Hold).filter(Q(account=account) | Q(authority=account), ~Q(remaining=0)).order_by("id")


def _require_no_closed_lines(store: Store, account: AccountState) -> None:
    locks.require_latest_data(store, "changing an account's type")
    until = store.rows(LedgerState).values_list("closed_until", flat=True).first()
    if until and store.rows(JournalLine).filter(account=account.id, effective_at__lt=until).exists():
        raise AccountTypeFixed(
            f"{account.code} has lines in a closed period, so its type is fixed",
            field="type",
            account=account.code,
        )


def _cancel_negative_postings(context: Context, account: AccountState) -> None:
    """Merge the active postings of every asset in which the account has a negative one."""
    store = context.store
    active = postings.live(store, account=account.id, status=Status.ACTIVE)
    owed = active.filter(amount__lt=0).values("asset")
    found = postings.read(active.filter(asset__in=owed).order_by("asset", "id"), Lock.WAIT)
    for asset, group in groupby(found, key=lambda posting: posting.asset):
        directory = context.directory([Line(account.code, asset, 0)])
        state = journal.load(store, Needs(directory))
        for posting in (merged := list(group)):
            state.add(posting)
        journal.post(store, bookkeeping.merge(merged, directory), state)
