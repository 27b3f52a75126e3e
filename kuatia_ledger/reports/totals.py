"""The balances of many accounts at once, which every other report is made from."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import Q, QuerySet
from django.db.models.expressions import RawSQL

from .. import days
from ..core.accounts import AccountType
from ..core.errors import InvalidValue
from ..core.state import Balance
from ..models import Account, Asset
from ..store import Store, moments, origins, postings, store_for
from ..store.caches import totals
from ..store.caches.totals import Sums as Sums
from ..store.commit.literals import array
from ..store.database import chunks

Accounts = QuerySet[Account] | None
"""The accounts that a report covers; None is all of them."""

_MOST_LISTED = 2_000


class AccountTotal(NamedTuple):
    """An account's balance in one asset: a credit if positive, a debit if negative."""

    account: Account
    asset: Asset
    balance: int

    @property
    def debit(self) -> int:
        return max(-self.balance, 0)

    @property
    def credit(self) -> int:
        return max(self.balance, 0)


def on_normal_side(type: str | None, balance: int) -> int:
    """A balance as a statement shows it: positive on the side that the account's type usually has."""
    return -balance if type and AccountType(type).debit_normal else balance


def account_totals(
    at: date | datetime | None = None, *, accounts: Accounts = None, using: str | None = None
) -> list[AccountTotal]:
    """Every non-zero balance `at` an instant or the end of a day, by asset and then by account."""
    store = store_for(using)

    def read() -> list[AccountTotal]:
        sums = totals.totals(store, chosen(store, accounts), None if at is None else days.last_instant(at))
        pairs = with_rows(store, [ids for ids, balance in sums.items() if balance])
        return [AccountTotal(account, asset, sums[account.id, asset.id]) for account, asset in pairs]

    return store.read(read)


def current_balances(
    accounts: Iterable[Account], *, using: str | None = None
) -> dict[int, dict[Asset, Balance]]:
    """Total, available and reserved for a page of accounts, by account id, in two queries."""
    store, rows = store_for(using), list(accounts) if isinstance(accounts, Iterable) else None
    if rows is None or not all(isinstance(account, Account) for account in rows):
        raise InvalidValue("accounts must be a list or a queryset of Account", field="accounts")
    origins.require_own(store, rows)
    found: dict[int, dict[Asset, Balance]] = {account.id: {} for account in rows}

    def read() -> None:
        # On PostgreSQL in one statement, so that a transfer is never seen on one of its accounts alone.
        for ids in [_among(found)] if store.on_postgresql else chunks(list(found)):
            sums = postings.balances(postings.live(store, account__in=ids), "account", "asset")
            assets = store.rows(Asset).in_bulk({asset for _, asset in sums})
            for (account, asset), balance in sorted(sums.items(), key=lambda item: assets[item[0][1]].code):
                found[account][assets[asset]] = balance

    (store.run if store.on_postgresql else store.read)(read)
    return found


def pinned(store: Store, accounts: QuerySet[Account]) -> QuerySet[Account]:
    """The same accounts for every statement of a read, though one is edited meanwhile and no longer matches."""
    if moments.of(store) is None or not store.on_postgresql:
        return accounts
    return store.rows(Account).filter(id__in=_among(accounts.values_list("id", flat=True)))


def _among(ids: Iterable[int]) -> RawSQL:
    return RawSQL("SELECT unnest(%s::bigint[])", [array(ids)])


def chosen(store: Store, accounts: Accounts) -> QuerySet[Account]:
    if accounts is None:
        return store.rows(Account)
    if not (isinstance(accounts, QuerySet) and issubclass(accounts.model, Account)):
        raise InvalidValue("accounts must be a queryset of Account", field="accounts")
    origins.require_same_ledger(store, accounts)
    rows = accounts.using(store.alias)
    # Django cannot filter or reorder a slice.
    return store.rows(Account).filter(id__in=rows.values("id")) if rows.query.is_sliced else rows


def on_accounts(accounts: QuerySet[Account]) -> Q:
    """The lines of these accounts. Given their ids, the database knows whether it faces busy accounts or quiet ones."""
    ids = list(accounts.order_by().values_list("id", flat=True)[: _MOST_LISTED + 1])
    return Q(account__in=spelled_out(ids) if len(ids) <= _MOST_LISTED else accounts.order_by().values("id"))


def spelled_out(ids: Sequence[int]) -> RawSQL | list[int]:
    """As parameters, a thousand ids take Django and the driver longer than the query takes."""
    return RawSQL(",".join(f"{id:d}" for id in ids), []) if ids else []


def with_rows(store: Store, ids: Iterable[tuple[int, int]]) -> list[tuple[Account, Asset]]:
    """Pairs of ids as pairs of rows, by asset and then in the order of the chart of accounts."""
    pairs = list(ids)
    accounts: dict[int, Account] = {}
    for part in chunks(list({account for account, _ in pairs}), _MOST_LISTED):
        accounts |= store.rows(Account).filter(id__in=spelled_out(part)).order_by().in_bulk()
    assets = store.rows(Asset).in_bulk({asset for _, asset in pairs})
    rows = [(accounts[account], assets[asset]) for account, asset in pairs]
    return sorted(rows, key=lambda row: (row[1].code, row[0].folded.split(":")))
