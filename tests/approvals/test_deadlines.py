"""A hold or a reservation that expires at an instant, in the API and under approvals."""

from datetime import timedelta

import pytest

from kuatia_ledger import days
from kuatia_ledger.api.plumbing.fields import instant_text
from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.api.clients import done, payment, refusal
from tests.approvals.office import Office, held

pytestmark = [
    pytest.mark.on("sqlite"),
    pytest.mark.parametrize(
        ("path", "body"),
        [
            ("holds/", {"account": "wallet:ana", "asset": "USD", "amount": "200.00"}),
            ("reservations/", payment("wallet:ana", "shop", "200.00")),
        ],
    ),
]


def test_the_deadline_stands_however_long_the_approval_takes(books, settings, clock, visit, path, body):  # noqa: F811
    office, end = Office(books, settings), instant_text(days.now() + timedelta(hours=1))
    body = body | {"expires_at": end}
    id, late = held(office.maker.post(path, body, key="k")), held(office.maker.post(path, body, key="late"))
    clock(minutes=30)
    assert held(office.maker.post(path, body, key="k")) == id
    assert "Expires:" in visit(f"/admin/kuatia_ledger_approvals/request/{id}/change/").text
    done(office.approve(id))
    clock(minutes=31)
    again = office.maker.post(path, body, key="k")
    assert (done(again)["expires_at"], again["Idempotent-Replayed"]) == (end, "true")
    assert refusal(office.approve(late))[:2] == (409, "request_outdated")
    assert "was to expire has passed" in office.read(late)["refusal"]["detail"]
    assert office.problems() == []


def test_a_bad_deadline_is_named(books, settings, path, body):
    maker = Office(books, settings).maker
    for wrong in ("2999-01-01", "2030-01-01T00:00:00", "2020-01-01T00:00:00Z"):
        assert refusal(maker.post(path, body | {"expires_at": wrong})) == (400, "invalid_date", "expires_at")
    both = body | {"expires_at": "2099-01-01T00:00:00Z", "expires_in": 60}
    assert refusal(maker.post(path, both)) == (400, "invalid_value", "expires_at")
