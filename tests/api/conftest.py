import pytest

from tests.api.clients import Api


@pytest.fixture
def scoped(settings, database):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"API_ACCOUNTS": "tests.api.clients.own_wallets"}


@pytest.fixture
def api(books):
    """Has every permission. `wallet:ana` has 100.00, and `shop` and `fees` nothing."""
    books.deposit("wallet:ana", "100.00")
    books.open("shop", "fees")
    return Api("clerk")


@pytest.fixture
def ana(api, scoped):
    """Has every permission too, so that only her scope holds her back."""
    return Api("ana", staff=False)
