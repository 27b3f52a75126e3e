"""No test here can resolve a real name, or connect beyond loopback."""

import socket
from contextlib import ExitStack

import pytest

from kuatia_ledger import webhooks
from kuatia_ledger.webhooks import client
from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.webhooks.receivers import Receiver


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """All the names that there are, with their addresses."""
    known = {}

    def resolve(name):
        if name not in known:
            raise socket.gaierror
        assert all(address.startswith("127.") for address in known[name])
        return known[name]

    monkeypatch.setattr(client, "resolve", resolve)
    return known


@pytest.fixture
def configure(settings):
    def change(**values):
        settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | values

    return change


@pytest.fixture
def receivers():
    with ExitStack() as started:
        yield lambda **options: started.enter_context(Receiver(**options))


@pytest.fixture
def receiver(receivers):
    return receivers()


@pytest.fixture
def endpoint(books, receiver):
    """Wants everything, and was added once `ana` had 100.00 and `shop` was open."""
    books.deposit("ana", "100.00")
    books.open("shop")
    return webhooks.add_endpoint(receiver.url)
