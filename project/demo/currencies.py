"""Advertisers who pay in euros, and a year of exchange rates. The rates are made up."""

from datetime import date, timedelta
from random import Random

from django.db.models import Max

from kuatia_ledger import AccountType, Ledger, Policy, TransferBuilder, days
from kuatia_ledger.rates import storing, table
from kuatia_ledger.rates.models import Quote
from kuatia_ledger.store import store_for

from . import chart, year

EUROS = "Assets:Bank:Euros"
SOURCE = "Made up for the demo"


def load(ledger: Ledger) -> None:
    ledger.create_account(EUROS, name="Account in euros", type=AccountType.ASSET, policy=Policy.EXTERNAL)
    random, today = Random(978), days.today()
    ledger.commit_many(
        TransferBuilder()
        .pay(EUROS, chart.ADVERTISING, "EUR", random.randrange(150_00, 450_00, 10_00))
        .build(description="Banners for Europe", effective_at=today - timedelta(days=age))
        for age in range(year.DAYS - 10, 0, -30)
    )
    load_rates(ledger)


def load_rates(ledger: Ledger) -> None:
    """For each working day since the last load, so that the reports of an older demo still have their rates."""
    made_up = Quote.objects.using(ledger.using).filter(change__source=SOURCE)
    newest = made_up.aggregate(newest=Max("day"))["newest"]
    count = (days.today() - newest).days if newest else year.DAYS + 7
    dates = (days.today() - timedelta(days=age) for age in range(count))
    quotes = [one for day in dates if day.weekday() < 5 for one in _quotes(day)]
    store = store_for(ledger.using)
    store.write(lambda: storing.store_many(store, quotes, storing.Signature(SOURCE, ledger.actor)))


def _quotes(day: date) -> list[table.Quoted]:
    """Two waves and some noise."""
    n = day.toordinal()
    drift = abs(n % 500 - 250) * 3 + abs(n % 74 - 37) * 5 + Random(n).randrange(40)
    return [
        table.quoted(day, "EUR", "USD", f"1.{400 + drift:04}"),
        table.quoted(day, "USD", "PYG", str(7_800 - drift // 2)),
    ]
