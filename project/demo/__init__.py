"""The demo's books: two worked examples, and a year in the life of a small marketplace."""

from kuatia_ledger import Ledger, errors

from . import (
    bank,
    chart,
    credits,
    currencies,
    exchange,
    listeners,
    marketplace,
    oversight,
    payouts,
    shop,
    year,
)

ASSETS = [
    ("USD", 2, "US dollar"),
    ("EUR", 2, "Euro"),
    ("PYG", 0, "Guaraní"),
    ("RICE", 3, "Rice, in kilograms"),
]


def load(ledger: Ledger) -> None:
    """Load whatever is not loaded yet. It leaves alone all that was done with the demo since."""
    # One transaction, so that any one of its keys stands for the whole.
    with ledger.transaction():
        if not ledger.committed_keys([year.OPENING_KEY]):
            _create_assets(ledger)
            for part in (exchange, shop, chart, year, currencies, marketplace, credits, oversight, bank):
                part.load(ledger)
    # Sagas and upkeep cannot run inside a transaction.
    if not ledger.committed_keys([marketplace.OVERDUE_KEY]):
        payouts.load(ledger)
        ledger.upkeep()
        marketplace.leave_a_hold_overdue(ledger)
    listeners.load(ledger)
    currencies.load_rates(ledger)


def _create_assets(ledger: Ledger) -> None:
    for code, decimals, name in ASSETS:
        try:
            ledger.asset(code)
        except errors.UnknownAsset:
            ledger.create_asset(code, decimals, name=name)
