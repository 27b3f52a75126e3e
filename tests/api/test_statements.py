"""Speed is measured by the benchmarks. These pin the number of the ledger's statements behind a request."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.api.clients import done, payment

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]

SALE = payment("wallet:ana", "shop", "0.01")


def statements(request):
    """Django's own, for the token and the permissions, are left out."""
    with CaptureQueriesContext(connection) as captured:
        done(request())
    return [query["sql"] for query in captured if "auth_" not in query["sql"]]


def batch(size):
    return {"transfers": [SALE | {"key": f"{size}-{number}"} for number in range(size)]}


def test_a_payment_reads_its_payer_its_asset_and_any_waiting_request_and_nothing_back(api):
    done(api.post("transfers/", SALE))
    sent = statements(lambda: api.post("transfers/", SALE, key="a"))
    assert len(sent) == 5, sent
    assert sent[-1].endswith("; COMMIT")


def test_a_batch_takes_no_more_statements_for_more_transfers(api):
    done(api.post("transfers/", SALE))
    for size in (2, 200):
        sent = statements(lambda: api.post("transfers/batch/", batch(size)))  # noqa: B023
        assert len(sent) == 8, sent


@pytest.mark.parametrize(
    ("path", "count"),
    [
        ("accounts/shop/balances/", 3),
        ("accounts/shop/statement/?asset=USD", 3),
        ("transfers/", 2),
        ("transfers/?account=shop", 4),
    ],
)
def test_a_read_is_a_few_statements_however_many_rows_it_shows(api, path, count):
    done(api.post("transfers/batch/", batch(30)))
    sent = statements(lambda: api.get(path))
    assert len(sent) == count, sent
