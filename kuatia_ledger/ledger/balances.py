"""Balances: now from postings, and at a date from journal lines."""

from datetime import date, datetime

from .. import days
from ..core.accounts import AccountState
from ..core.names import AccountRef, AssetRef, code_of, fold
from ..core.state import Balance, unknown_account
from ..models import Account, Asset
from ..store import balances as present
from ..store import lookup, postings
from ..store.caches import totals
from .context import Context


def balances(context: Context, ref: AccountRef, at: date | datetime | None) -> dict[str, Balance]:
    store = context.store
    if at is None and (found := present.of_account(store, code_of(ref, "account"))) is not None:
        return _Balances(found)
    account = context.account(ref)
    if at is None:
        return _Balances()
    sums = totals.totals(store, store.rows(Account).filter(id=account.id), days.last_instant(at))
    codes = (
        store.rows(Asset)
        .filter(id__in=[asset for _, asset in sums])
        .order_by("code")
        .values_list("id", "code")
    )
    # Lines do not record what was reserved at the time.
    return _Balances({code: Balance(sums[account.id, id], sums[account.id, id]) for id, code in codes})


def balance(context: Context, account: AccountRef, asset: AssetRef, at: date | datetime | None) -> Balance:
    store = context.store
    if at is not None:
        return balances(context, account, at)[lookup.asset(store, asset).code]
    if funds := present.of_asset(store, code_of(account, "account"), code_of(asset, "asset")):
        return funds.balance
    context.account(account)
    lookup.asset(store, asset)
    return Balance()


def funds(context: Context, code: str, asset: str) -> tuple[AccountState, Balance]:
    """An account as it now stands, and what it has of an asset that exists."""
    if found := present.of_asset(context.store, code, asset):
        return context.store.catalogue.account_as_of(code, found.account_hash), found.balance
    return context.account(code).as_state(), Balance()


def branch_total(context: Context, branch: AccountRef, asset: AssetRef, at: date | datetime | None) -> int:
    store = context.store
    accounts, asset_id = Account.objects.using(store.alias).under(branch), lookup.asset(store, asset).id
    if not accounts.exists():
        raise unknown_account(code_of(branch, "account"))
    if at is None:
        live = postings.live(store, account__in=accounts.values("id"), asset=asset_id)
        return postings.balances(live, "asset").get(asset_id, Balance()).total
    sums = totals.totals(store, accounts, days.last_instant(at))
    return sum(total for (_, held), total in sums.items() if held == asset_id)


class _Balances(dict[str, Balance]):
    """An asset that the account has none of reads as zero, rather than as an error."""

    def __missing__(self, asset: AssetRef) -> Balance:
        wanted = fold(code_of(asset, "asset"))
        return next((balance for code, balance in self.items() if fold(code) == wanted), Balance())
