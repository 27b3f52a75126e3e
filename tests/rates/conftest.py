from datetime import date

import pytest

from kuatia_ledger.rates import Rates
from tests.rates.trade import entry, open_accounts


@pytest.fixture
def rates(books):
    """For books in dollars, euros and yen."""
    books.ledger.create_asset("EUR", 2)
    books.ledger.create_asset("JPY", 0)
    return Rates(ledger=books.ledger)


@pytest.fixture
def shop(rates):
    """The rates of a shop that trades in euros, which rise from 1.00 to 1.30 dollars in June 2024."""
    open_accounts(rates.ledger)
    for month, day, rate in ((5, 31, "1.00"), (6, 3, "1.10"), (6, 10, "1.20"), (6, 30, "1.30")):
        rates.set("EUR", "USD", rate, date(2024, month, day))
    rates.ledger.commit_many(
        [
            entry("Assets:Bank", "Equity:Capital", "EUR", 1_000_00, date(2024, 5, 31)),
            entry("Assets:Bank", "Income:Sales", "EUR", 200_00, date(2024, 6, 3)),
            entry("Assets:Bank", "Income:Sales", "EUR", 300_00, date(2024, 6, 10)),
            entry("Expenses:Rent", "Assets:Bank", "EUR", 200_00, date(2024, 6, 10)),
            entry("Assets:Bank", "Income:Sales", "USD", 140_00, date(2024, 6, 20)),
            entry("Expenses:Rent", "Assets:Bank", "USD", 40_00, date(2024, 6, 20)),
        ]
    )
    return rates
