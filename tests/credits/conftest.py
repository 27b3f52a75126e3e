from datetime import timedelta

import pytest

from kuatia_ledger import Policy, audit, days
from kuatia_ledger.credits import Credits
from kuatia_ledger.models import Event
from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.audit.conftest import tamper  # noqa: F401


@pytest.fixture
def credits(books):
    """Ana's, with accounts to give it, to spend it on and to let it lapse to. The audit must pass afterwards."""
    books.open("ana")
    books.open("marketing", policy=Policy.SYSTEM, type="expense")
    books.open("usage", "breakage", policy=Policy.SYSTEM, type="income")
    yield Credits("ana", "USD")
    assert audit.verify().problems == []


@pytest.fixture
def grant(credits):
    def grant(amount, lasting=None, **terms):
        deadline = lasting and days.now() + timedelta(days=lasting)
        return credits.grant(amount, **{"source": "marketing", "expires_at": deadline, **terms})

    return grant


@pytest.fixture
def events(database):
    def events(change):
        return [event.payload for event in Event.objects.filter(kind=f"credits.{change}").order_by("id")]

    return events
