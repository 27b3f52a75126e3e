import socket

import pytest
from django.db import connections

from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.setups.aliases import add_alias, remove_alias
from tests.webhooks.conftest import configure, names, receiver, receivers  # noqa: F401


@pytest.fixture
def well(books):
    """A ledger in use, with nothing wrong."""
    books.deposit("ana", "100.00")
    books.open("shop")
    books.ledger.upkeep()
    return books


@pytest.fixture
def unreachable(django_db_blocker):
    """The alias of a database at a port that this test holds, and does not listen on."""
    with socket.socket() as held, django_db_blocker.unblock():
        held.bind(("127.0.0.1", 0))
        address = {"HOST": "127.0.0.1", "PORT": held.getsockname()[1], "NAME": "ledger"}
        alias = add_alias({"ENGINE": connections["default"].settings_dict["ENGINE"], **address})
        yield alias
        remove_alias(alias)
