"""`transfers/batch/` with `"atomic": false`."""

import pytest

from kuatia_ledger import permissions
from tests.api.clients import Api, done, payment, refusal

CONFLICT = (409, "idempotency_conflict", "Idempotency-Key")


def each(client, *transfers, key=None):
    return client.post("transfers/batch/", {"transfers": list(transfers), "atomic": False}, key=key)


def told(response):
    assert response.status_code == 200
    return [
        (row["code"], row["field"]) if "code" in row else row["replayed"]
        for row in response.json()["results"]
    ]


def test_each_item_gets_a_transfer_or_a_problem(books, api):
    sixty = payment("wallet:ana", "shop", "60")
    response = each(api, sixty, sixty, payment("wallet:ana", "shop", "0.001"), payment("shop", "nobody", "1"))
    assert told(response) == [
        False,
        ("insufficient_funds", "transfers[1].movements[0].amount"),
        ("invalid_amount", "transfers[2].movements[0].amount"),
        ("unknown_account", "transfers[3].movements[0].to"),
    ]
    short = response.json()["results"][1]
    assert (short["status"], short["facts"]["index"], short["facts"]["shortfall"]) == (409, 1, "20.00")
    assert books.balances("shop") == ["60.00"]


@pytest.mark.parametrize("key", ["all", "k" * 255])
def test_a_retry_doubles_nothing_and_tries_the_refused_again(books, api, key):
    sixty = payment("wallet:ana", "shop", "60")
    items = [sixty, sixty, payment("wallet:ana", "fees", "1") | {"key": "own"}]
    each(api, *items, key=key)
    books.deposit("wallet:ana", "100.00")
    second, third = each(api, *items, key=key), each(api, *items, key=key)
    assert (told(second), told(third)) == ([True, False, True], [True] * 3)
    assert (second.get("Idempotent-Replayed"), third["Idempotent-Replayed"]) == (None, "true")
    assert refusal(each(api, items[0] | {"reference": "x"}, key=key)) == CONFLICT
    assert books.balances("shop", "fees") == ["120.00", "1.00"]


def test_a_retry_that_changes_atomic_is_a_conflict(books, api):
    one = payment("wallet:ana", "shop", "1")
    done(api.post("transfers/batch/", {"transfers": [one]}, key="whole"))
    each(api, one, key="loose")
    assert refusal(each(api, one, key="whole")) == CONFLICT
    assert refusal(api.post("transfers/batch/", {"transfers": [one]}, key="loose")) == CONFLICT
    assert books.balances("shop") == ["2.00"]


def test_no_other_request_can_pay_an_item_again_under_the_same_key(books, api):
    short, paid = payment("wallet:ana", "shop", "999"), payment("wallet:ana", "shop", "1")
    each(api, short, paid, key="run")
    others = [
        each(api, paid, key="run"),
        each(api, paid, short, key="run"),
        api.post("transfers/batch/", {"transfers": [paid]}, key="run"),
        api.post("transfers/", paid, key="run"),
    ]
    assert ([*map(refusal, others)], books.balances("shop")) == ([CONFLICT] * 4, ["1.00"])


def test_a_batch_of_which_nothing_stands_does_not_use_up_its_key(api):
    each(api, payment("wallet:ana", "shop", "999"), key="run")
    assert told(each(api, payment("wallet:ana", "shop", "1"), key="run")) == [False]


def test_an_item_cannot_have_the_key_of_its_batch(books, api):
    response = each(api, payment("wallet:ana", "shop", "1") | {"key": "run"}, key="run")
    assert (refusal(response), books.balances("shop")) == (CONFLICT, ["0.00"])


def test_the_key_finds_what_any_try_of_its_batch_made(books, api):
    def found():
        return {row["id"] for row in done(api.get("transfers/?key=run"))["results"]}

    sixty = payment("wallet:ana", "shop", "60")
    done(api.post("transfers/", payment("wallet:ana", "shop", "1"), key="taken"))
    items = [sixty, sixty, payment("wallet:ana", "fees", "1") | {"key": "own"}, sixty | {"key": "taken"}]
    first = each(api, *items, key="run").json()["results"]
    assert found() == {first[0]["id"], first[2]["id"]}
    books.deposit("wallet:ana", "100.00")
    assert found() < {row["id"] for row in each(api, *items, key="run").json()["results"][:3]} == found()


def test_a_malformed_body_refuses_them_all(books, api):
    response = each(api, payment("wallet:ana", "shop", "1"), {"movements": [{}]})
    assert (refusal(response)[:2], books.balances("shop")) == ((400, "missing_field"), ["0.00"])


def test_a_scope_refuses_only_the_items_outside_it_and_keeps_others_figures(books, ana):
    books.deposit("shop", "5.00")
    books.open("full", ceilings={"USD": 1_00})
    response = each(
        ana,
        payment("shop", "fees", "1"),
        payment("wallet:ana", "fees", "2"),
        payment("wallet:ana", "full", "2"),
    )
    assert told(response)[:2] == [("out_of_scope", "transfers[0].movements[0].from"), False]
    assert response.json()["results"][2]["facts"] == {"account": "full", "asset": "USD", "index": 2}
    assert books.balances("fees") == ["2.00"]


def test_only_the_item_that_would_create_money_needs_the_permission(books, api):
    teller = Api("teller", [permissions.POST])
    response = each(teller, payment("bank", "shop", "9"), payment("wallet:ana", "shop", "1"))
    assert told(response) == [("permission_denied", "transfers[0].movements[0].from"), False]
    assert told(each(teller, payment("bank", "shop", "9")))[0][0] == "permission_denied"
    assert books.balances("shop") == ["1.00"]
