"""Helpers for a host's tests. They work in a `TestCase`, a `TransactionTestCase` and under pytest-django."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal

from .core.accounts import Policy
from .core.errors import AlreadyExists
from .core.names import AccountRef, AssetRef
from .ledger import Ledger
from .models import Account, Event

BANK = "bank"
"""The external account that test funds come from."""


def funded_ledger(
    funds: Mapping[str, str | Decimal], *, asset: str = "USD", decimals: int = 2, using: str | None = None
) -> Ledger:
    """A ledger with an asset, and an account for each of `funds`: `{"ana": "100.00", "shop": "0"}`."""
    ledger = Ledger(using)
    with suppress(AlreadyExists):
        ledger.create_asset(asset, decimals)
    for code, amount in funds.items():
        with suppress(AlreadyExists):
            ledger.create_account(code)
        fund(ledger, code, amount, asset)
    return ledger


def fund(ledger: Ledger, account: AccountRef, amount: str | Decimal, asset: AssetRef = "USD") -> Account:
    """Deposit `"12.34"` from `BANK`, which is created if need be."""
    with suppress(AlreadyExists):
        ledger.create_account(BANK, policy=Policy.EXTERNAL)
    if minor_units := ledger.asset(asset).parse(amount):
        ledger.deposit(account, asset, minor_units, external=BANK)
    return ledger.account(account)


@contextmanager
def capture_events(ledger: Ledger) -> Iterator[list[Event]]:
    """A list that holds, once the block has ended, the events of what the block did."""
    events = Event.objects.using(ledger.using).select_related("transfer").order_by("id")
    last = events.values_list("id", flat=True).last() or 0
    captured: list[Event] = []
    yield captured
    captured += events.filter(id__gt=last)
