"""Helpers for a host's tests. They work in a `TestCase`, a `TransactionTestCase` and under pytest-django."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal

from django.db import connections

from .core.accounts import Policy
from .core.amounts import whole
from .core.errors import AlreadyExists
from .core.names import AccountRef, AssetRef
from .ledger import Ledger
from .models import Account, Event
from .store import feed, store_for

__all__ = ["BANK", "capture_events", "fund", "funded_ledger"]

BANK = "bank"
"""The external account that test funds come from."""

Amount = str | Decimal | int
"""`"12.34"`, or as everywhere else an int of minor units."""


def funded_ledger(
    funds: Mapping[str, Amount] | None = None,
    *,
    asset: str = "USD",
    decimals: int = 2,
    using: str | None = None,
) -> Ledger:
    """A ledger with an asset, `BANK`, and an account for each of `funds`: `{"ana": "100.00", "shop": 0}`.

    What exists already is kept, so a second call adds another asset or more funds.
    """
    ledger = Ledger(using)
    with suppress(AlreadyExists):
        ledger.create_asset(asset, decimals)
    _open_bank(ledger)
    for code, amount in (funds or {}).items():
        fund(ledger, code, amount, asset)
    return ledger


def fund(ledger: Ledger, account: AccountRef, amount: Amount, asset: AssetRef = "USD") -> Account:
    """Deposit an amount from `BANK`, and return the account. Either account is opened if need be."""
    _open_bank(ledger)
    if isinstance(account, str):
        with suppress(AlreadyExists):
            ledger.create_account(account)
    minor_units = whole(amount) if isinstance(amount, int) else ledger.asset(asset).parse(amount)
    if minor_units:
        ledger.deposit(account, asset, minor_units, external=BANK)
    return ledger.account(account)


@contextmanager
def capture_events(ledger: Ledger) -> Iterator[list[Event]]:
    """A list that holds the events of what the block did, once the block has ended, even by an exception."""
    events = Event.objects.using(ledger.using).select_related("transfer").order_by("id")
    last = events.values_list("id", flat=True).last() or 0
    captured: list[Event] = []
    try:
        yield captured
    finally:
        # A broken transaction cannot be read, and trying would hide the error that broke it.
        if not connections[ledger.using].needs_rollback:
            if feed.can_number(store := store_for(ledger.using)):
                feed.number(store)
            captured += events.filter(id__gt=last)


def _open_bank(ledger: Ledger) -> None:
    with suppress(AlreadyExists):
        ledger.create_account(BANK, policy=Policy.EXTERNAL)
