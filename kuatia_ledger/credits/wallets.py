"""A wallet's credit as it stands, under the lock that every change to it takes first.

That lock is the wallet's row. It comes after the row of a transfer that is being given back, and before the gates.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from django.db.models import Exists, F, OuterRef, QuerySet

from .. import days
from ..core.accounts import AccountState
from ..core.canonical import milliseconds
from ..core.names import fold
from ..models import Account, Asset
from ..store import Store, feed, postings, reserved_funds
from ..store.commit.literals import columns
from ..store.ids import new_id
from .models import Grant, GrantQuerySet, Wallet

Place = tuple[str, str]
"""The folded codes of a wallet's account and of its asset."""


class Source(NamedTuple):
    """A running grant. Its `deadline` is in milliseconds."""

    code: str
    available: int
    deadline: int | None


@dataclass
class Standing:
    """A wallet that has no row has no grants. `granted` is what they have between them, and follows each charge."""

    id: int | None = None
    low_mark: int | None = None
    warned: bool = False
    sources: list[Source] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.granted = sum(source.available for source in self.sources)


def grants_in(store: Store) -> GrantQuerySet:
    return GrantQuerySet(Grant, using=store.alias)


def lock(store: Store, places: Iterable[Place]) -> dict[Place, Standing]:
    # Sorted, so that two rounds of charges queue instead of deadlocking.
    ordered = sorted(set(places))
    if not store.tuned:
        return {place: _lock_one(store, place) for place in ordered}
    found = store.select("SELECT kuatia_lock_credits(%s, %s, %s)", [*columns(ordered, 2), days.now()])
    return {place: Standing() for place in ordered} | {
        ordered[number - 1]: Standing(id, mark, warned, [Source(*each) for each in sources])
        for number, id, mark, warned, sources in json.loads(found)
    }


def _lock_one(store: Store, place: Place) -> Standing:
    rows = store.rows(Wallet).filter(account__folded=place[0], asset__folded=place[1])
    for wallet in rows.select_for_update(no_key=True, of=["self"]):
        running = grants_in(store).filter(wallet=wallet).running(days.now())
        retire(store, running, wallet.asset_id)
        listed = running.with_remaining().in_order().values_list("account__code", "remaining", "expires_at")  # type: ignore[misc]
        sources = [Source(code, left, ends and milliseconds(ends)) for code, left, ends in listed]
        return Standing(wallet.id, wallet.low_mark, wallet.warned, sources)
    return Standing()


def retire(store: Store, grants: QuerySet[Grant], asset: int) -> None:
    """Let those that are empty go dormant, so that they cost a charge and upkeep nothing."""
    empty = grants.filter(~Exists(postings.live(store, account=OuterRef("account"), asset=asset)))
    store.rows(Grant).filter(pk__in=empty.values("pk")).update(dormant=True)


def take(store: Store, account: Account, asset: Asset) -> Wallet:
    """Lock the wallet's row, which this makes if there is none.

    It is an update, so that a charge on an older snapshot fails instead of missing a grant.
    """
    rows = store.rows(Wallet).filter(account=account, asset=asset)
    if not rows.update(warned=F("warned")):
        store.rows(Wallet).bulk_create(
            [Wallet(id=new_id(), account=account, asset=asset)], ignore_conflicts=True
        )
        rows.update(warned=F("warned"))
    wallet = rows.get()
    wallet.account, wallet.asset = account, asset
    return wallet


def spendable(account: AccountState, asset: str, available: int) -> int:
    """How much of its own money a wallet can give. Of one without a floor, only what it has is counted."""
    return max(available - account.floor(asset), 0)


def level(store: Store, account: Account, asset: Asset, *, own: bool = True) -> int:
    """What the running grants have, and the wallet itself. A hold that has expired no longer counts against it."""
    now = days.now()
    running = grants_in(store).filter(wallet__account=account, wallet__asset=asset).running(now)
    funds = reserved_funds.on(store, account.code, asset.code, now)
    money = spendable(account.as_state(), asset.code, funds.available + funds.overdue) if own else 0
    return money + sum(running.with_remaining().values_list("remaining", flat=True))  # type: ignore[misc]


def note_level(
    store: Store, wallet: Wallet | Standing, account: str, asset: str, before: int, after: int, by: str | None
) -> None:
    """Write `credits.low` once for each dip. `by` is the transfer that took credit away, if one did."""
    if wallet.id is None or wallet.low_mark is None:
        return
    told = wallet.warned and max(before, after) <= wallet.low_mark
    if warns := bool(by) and after <= wallet.low_mark and not told:
        figures = {"balance": str(after), "low_mark": str(wallet.low_mark)}
        feed.emit(store, "credits.low", account=account, asset=asset, **figures, transfer=by)
    if (warned := told or warns) != wallet.warned:
        store.rows(Wallet).filter(id=wallet.id).update(warned=warned)
        wallet.warned = warned


def review(store: Store, wallet: Wallet, by: str | None = None) -> None:
    """Compare the credit with the low mark after a grant, a refund or a lapse. `by` is the lapse's transfer."""
    if wallet.low_mark is not None:
        after = level(store, wallet.account, wallet.asset)
        note_level(store, wallet, wallet.account.code, wallet.asset.code, after, after, by)


def place_of(account: str, asset: str) -> Place:
    return fold(account), fold(asset)
