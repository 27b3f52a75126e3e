import pytest

from kuatia_ledger.rates import Rates


@pytest.fixture
def rates(books):
    """For books in dollars, euros and yen."""
    books.ledger.create_asset("EUR", 2)
    books.ledger.create_asset("JPY", 0)
    return Rates(ledger=books.ledger)
