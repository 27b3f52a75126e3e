"""Balances: now from postings, and at a date from journal lines."""

from datetime import date, datetime

from .. import days
from ..core.names import AccountRef, AssetRef, code_of, fold
from ..core.state import Balance, unknown_account
from ..models import Account, Asset
from ..store import lookup, postings
from ..store.caches import totals
from .context import Context


def balances(context: Context, ref: AccountRef, at: date | datetime | None) -> dict[str, Balance]:
    store, account = context.store, context.account(ref)
    if at is None:
        found = postings.balances(postings.live(store, account=account.id), "asset__code")
        return _Balances(found)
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
    named = {
        "account__folded": fold(code_of(account, "account")),
        "asset__folded": fold(code_of(asset, "asset")),
    }
    for found in postings.balances(postings.live(store, **named), "asset").values():
        return found
    context.account(account)
    lookup.asset(store, asset)
    return Balance()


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
