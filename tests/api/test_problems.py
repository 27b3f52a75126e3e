"""Whatever is wrong, the reply says what and where, and nothing is written."""

import pytest
from django.db import OperationalError, connections

from kuatia_ledger import Ledger, errors
from kuatia_ledger.api.plumbing import json_bodies
from kuatia_ledger.api.resources import transfer_shapes
from tests.api.clients import done, payment, refusal

pytestmark = pytest.mark.on("postgresql")

PAY = payment("wallet:ana", "shop", "1")
LINE = {"account": "shop", "asset": "USD"}


def test_a_refusal_is_a_problem_document_with_the_ledgers_facts(api):
    detail = "wallet:ana has 100.00 USD available, 8.00 USD short of 108.00 USD"
    fault = {"code": "insufficient_funds", "detail": detail, "field": "movements[0].amount"}
    amounts = {"available": "100.00", "required": "108.00", "shortfall": "8.00", "floor": "0.00"}
    assert api.pay("wallet:ana", "shop", "108").json() == fault | {
        "type": "urn:kuatia-ledger:error:insufficient_funds",
        "title": "Insufficient funds",
        "status": 409,
        "retryable": False,
        "facts": {"account": "wallet:ana", "asset": "USD", "decimals": 2, **amounts},
        "faults": [fault],
    }


@pytest.mark.on("postgresql", "sqlite")
def test_a_bad_body_is_refused_by_name(books, api):
    books.ledger.freeze("fees")
    amounts = (12.34, 12, True, "1.005", "0", "-10", "NaN", "1e3", "1,000", "١", [])
    cases = [
        *((payment("wallet:ana", "shop", a), "invalid_amount", "movements[0].amount") for a in amounts),
        (payment("wallet:ana", "shop", "9" * 40), "limit_exceeded", "movements[0].amount"),
        (payment("wallet:ana", "who", "1"), "unknown_account", "movements[0].to"),
        (payment("who", "shop", "1"), "unknown_account", "movements[0].from"),
        (payment("wallet:ana", "fees", "1"), "account_frozen", "movements[0].to"),
        (payment("shop", "SHOP", "1"), "self_payment", "movements[0].to"),
        (payment("wallet:ana", "shop", "1", "EUR"), "unknown_asset", "movements[0].asset"),
        (payment("wallet:ana", 7, "1"), "invalid_value", "movements[0].to"),
        (
            {"movements": [{"from": "shop", "to": "fees", "asset": "USD"}]},
            "missing_field",
            "movements[0].amount",
        ),
        ({"movements": [PAY["movements"][0] | {"fee": "1"}]}, "unknown_field", "movements[0].fee"),
        ({"movements": PAY["movements"] * 5_001}, "limit_exceeded", "movements"),
        ({"movements": "all"}, "invalid_value", "movements"),
        ({"movements": [None]}, "invalid_value", "movements[0]"),
        ({"lines": [LINE]}, "invalid_value", "lines[0]"),
        ({"lines": [LINE | {"credit": "1.001"}]}, "invalid_amount", "lines[0].credit"),
        ({"lines": [LINE | {"credit": "1"}]}, "unbalanced", None),
        ({}, "empty_transfer", None),
        (PAY | {"actor": "the boss"}, "unknown_field", "actor"),
        (PAY | {"key": "k"}, "unknown_field", "key"),
        (PAY | {"book": "none"}, "unknown_book", "book"),
        (PAY | {"description": "a\x00b"}, "invalid_value", "description"),
        (PAY | {"description": "\ud800"}, "invalid_value", "description"),
        (PAY | {"\ud800": 1}, "unknown_field", "\ud800"),
        (PAY | {"description": "a" * 2_001}, "limit_exceeded", "description"),
        (PAY | {"metadata": {"rate": 0.1}}, "invalid_value", "metadata"),
        (PAY | {"user_data": {"u32": 7}}, "invalid_value", "user_data.u32"),
        (PAY | {"user_data": {"u32": str(2**32)}}, "invalid_value", "user_data.u32"),
        *(
            (PAY | {"effective_at": at}, "invalid_date", "effective_at")
            for at in ("2026-01-01T10:00", "2026-02-30")
        ),
        *(
            (PAY | {"effective_at": at}, "invalid_date", "effective_at")
            for at in ("0001-01-01", "2999-01-01", 5)
        ),
        *(
            (raw, "malformed_request", None)
            for raw in ("{", "[]", "null", '{"a": NaN}', b"\xff", "[" * 100_000)
        ),
        ('{"reference": "a", "reference": "b"}', "malformed_request", None),
    ]
    before = books.rows()
    for body, code, field in cases:
        assert refusal(api.post("transfers/", body))[1:] == (code, field), str(body)[:200]
    assert books.rows() == before


def test_a_json_number_is_refused_with_the_reason_and_every_fault_is_listed(api):
    problem = api.post("transfers/", payment("wallet:ana", "shop", 12.34) | {"reference": 7}).json()
    assert {fault["field"]: fault["detail"] for fault in problem["faults"]} == {
        "movements[0].amount": 'send the amount as a string, such as "12.34": JSON readers round numbers',
        "reference": "reference must be text, not int",
    }


def test_a_request_that_cannot_be_read_whole_is_refused(api, monkeypatch):
    form = api.post("transfers/", "a=b", content_type="application/x-www-form-urlencoded")
    assert refusal(form)[:2] == (415, "unsupported_media_type")
    assert refusal(api.post("transfers/", **{"Transfer-Encoding": "chunked"}))[1] == "malformed_request"
    for key in ("", "año"):
        assert refusal(api.post("transfers/", PAY, key=key)) == (400, "invalid_value", "Idempotency-Key")
    assert refusal(api.post("transfers/", PAY, key="k" * 256)) == (400, "limit_exceeded", "Idempotency-Key")
    monkeypatch.setattr(json_bodies, "MOST_BYTES", 10)
    assert refusal(api.post("transfers/", PAY))[:2] == (413, "request_too_large")


@pytest.mark.on("postgresql", "sqlite")
def test_a_bad_query_is_never_an_unfiltered_list(api):
    cursors = ["junk", "after", "after_1", "after_x_1", "after_2026-01-01_%00", "beside_2026-01-01_1"]
    for query, code, field in [
        ("acount=shop", "unknown_parameter", "acount"),
        ("format=json", "unknown_parameter", "format"),
        ("account=", "invalid_value", "account"),
        ("account=shop&account=fees", "invalid_value", "account"),
        ("account=who", "unknown_account", "account"),
        ("reference=%00", "invalid_value", "reference"),
        ("kind=gift", "invalid_value", "kind"),
        ("amount=lots", "invalid_amount", "amount"),
        ("amount_min=-1", "invalid_amount", "amount_min"),
        ("metadata={}", "invalid_value", "metadata"),
        ("start=yesterday", "invalid_date", "start"),
        ("start=2026-02-01&end=2026-01-01", "invalid_date", "end"),
        ("limit=1001", "invalid_value", "limit"),
        *((f"cursor={cursor}", "invalid_value", "cursor") for cursor in cursors),
    ]:
        assert refusal(api.get(f"transfers/?{query}")) == (400, code, field), query
    assert "did you mean 'account'" in api.get("transfers/?acount=shop").json()["detail"]
    assert refusal(api.post("transfers/?dry_run=1", PAY))[1] == "unknown_parameter"


@pytest.mark.on("postgresql", "sqlite")
def test_an_id_of_any_form_is_merely_not_found(api):
    for noun in ("asset", "book", "account", "transfer", "hold", "reservation", "saga", "posting"):
        for id in ("0", "9" * 19, "9" * 50, "-1", "wallet:nobody", "%00", "f" * 64):
            assert refusal(api.get(f"{noun}s/{id}/")) == (404, "not_found", None)


def test_a_wrong_path_is_a_problem_too_and_never_a_redirect(api):
    response = api.post("transfers", PAY)
    assert refusal(response) == (404, "not_found", None)
    assert response.json()["detail"].endswith("every path ends with a slash")
    assert refusal(api.get("accounts/1/balance/?asset=USD")) == (404, "not_found", None)


@pytest.mark.parametrize(
    ("error", "status"),
    [(errors.Contention, 409), (errors.OutcomeUnknown, 503), (errors.LedgerUnavailable, 503)],
)
def test_what_can_be_retried_says_when(api, monkeypatch, error, status):
    def refuse(*args, **kwargs):
        raise error("not now")

    monkeypatch.setattr(Ledger, "_context", refuse)
    response = api.post("transfers/", PAY)
    assert (refusal(response)[:2], response["Retry-After"]) == ((status, error.code), "1")


@pytest.mark.commits
def test_a_connection_lost_after_the_commit_is_an_unknown_outcome_that_the_key_settles(
    books, ana, monkeypatch
):
    """Her reply has to read which of the accounts are hers."""

    def disconnected(*args):
        with pytest.raises(OperationalError), connections["default"].cursor() as cursor:
            cursor.execute("SELECT pg_terminate_backend(pg_backend_pid())")
        return real(*args)

    real = transfer_shapes.committed
    with monkeypatch.context() as patch:
        patch.setattr(transfer_shapes, "committed", disconnected)
        assert refusal(ana.post("transfers/", PAY, key="k"))[:2] == (503, "outcome_unknown")
    again = ana.post("transfers/", PAY, key="k")
    assert (done(again)["key"], again["Idempotent-Replayed"], books.balances("shop")) == (
        "k",
        "true",
        ["1.00"],
    )
