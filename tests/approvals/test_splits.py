"""A request fixes the split that its checker saw, and keeps its conditions and whom it refunds."""

import pytest

from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.api.clients import done, lines, refusal
from tests.api.test_splits import PROMO, WALLET, draw, fill, only_if, to
from tests.approvals.office import Office, held

SEEN = [(PROMO, "50.00", None), (WALLET, "150.00", None), ("shop", None, "200.00")]
ROUTES = ["commit", "many", "each", "correct", "reserve"]


@pytest.fixture
def office(books, settings):
    books.deposit(PROMO, "50.00")
    return Office(books, settings)


def asking(office, route, body):
    if route == "correct":
        return f"transfers/{office.books.pay('bank', 'shop', '1.00').transfer_id}/correct/", body
    if route in ("many", "each"):
        return "transfers/batch/", {"transfers": [fill("1.00", ["shop"]), body], "atomic": route == "many"}
    return {"commit": "transfers/", "reserve": "reservations/"}[route], body


def page(visit, id):  # noqa: F811
    return visit(f"/admin/kuatia_ledger_approvals/request/{id}/change/")


@pytest.mark.parametrize("route", ROUTES)
def test_the_split_stands_though_the_first_source_has_more_by_then(office, route):
    path, body = asking(office, route, draw("200.00"))
    id = held(office.maker.post(path, body, key="k"))
    assert lines(office.read(id)["changes"][-1]) == SEEN
    office.books.deposit(PROMO, "500.00")
    assert held(office.maker.post(path, body, key="k")) == id
    assert done(office.approve(id))["status"] == "executed"
    again = office.maker.post(path, body, key="k")
    made = done(again).get("replacement") or done(again).get("results", [done(again)])[-1]
    assert (lines(made), again["Idempotent-Replayed"], office.problems()) == (SEEN, "true", [])


@pytest.mark.on("sqlite")
@pytest.mark.parametrize("route", ROUTES)
def test_no_other_source_makes_up_for_one_that_has_less_by_then(office, route):
    id = held(office.maker.post(*asking(office, route, draw("200.00", partial=True))))
    office.books.pay(PROMO, "bank", "0.01")
    answer = office.approve(id)
    assert "insufficient_funds" in (
        done(answer)["decisions"][-1]["reason"] if route == "each" else refusal(answer)
    )
    assert office.books.funds(PROMO) == ["49.99", "49.99", "0.00"]


@pytest.mark.on("sqlite")
@pytest.mark.parametrize("route", [*ROUTES, "hold"])
def test_a_condition_is_shown_and_checked_again(office, visit, route):  # noqa: F811
    condition = only_if(PROMO.upper(), at_least="50.00", at_most="60.00")
    hold = "holds/", {"account": WALLET, "asset": "USD", "amount": "200.00"} | condition
    id = held(
        office.maker.post(*hold if route == "hold" else asking(office, route, draw("200.00") | condition))
    )
    index = 1 if route in ("many", "each") else None
    assert office.read(id)["only_if"] == [
        {"index": index, "account": PROMO, "asset": "USD", "available": False}
        | {"equals": None, "at_least": "50.00", "at_most": "60.00"}
    ]
    assert "Only if, when it is carried out" in page(visit, id).text
    extra = office.books.deposit(PROMO, "10.01")
    if route == "each":
        assert done(office.approve(id))["decisions"][-1]["reason"] == "transfers[1]: condition_failed"
        return
    assert "has 60.01 USD, and this is only to be done if it has at most 60.00 USD." in page(visit, id).text
    assert refusal(office.approve(id))[1] == "condition_failed"
    office.ledger.reverse(extra)
    assert (done(office.approve(id))["status"], office.problems()) == ("executed", [])


@pytest.mark.on("sqlite")
def test_the_checker_is_told_which_split_no_longer_fits(office, visit):  # noqa: F811
    drawn = held(office.maker.post("transfers/", draw("200.00")))
    filled = held(office.maker.post("transfers/", fill("200.00", [{"account": "shop", "balance": "200.00"}])))
    office.books.pay(PROMO, "shop", "5.00")
    assert f"Only 45.00 USD can be drawn from {PROMO}, which is 5.00 USD short." in page(visit, drawn).text
    assert "Only 195.00 USD can be paid to shop, which leaves 5.00 USD over." in page(visit, filled).text


def test_a_refund_goes_to_the_payers_whom_the_checker_saw(office):
    office.rule()
    path = f"transfers/{done(office.maker.post('transfers/', draw('200.00')))['id']}/refund/"
    office.rule({"actions": ["transfer"]})
    last, named, gift = (
        held(office.maker.post(path, body))
        for body in ({"amount": "150.00", "to": "last"}, to(WALLET, "10.00"), to(PROMO, "20.00"))
    )
    assert lines(office.read(last)["changes"][0])[1:] == [(WALLET, None, "150.00")]
    done(office.approve(named))
    assert refusal(office.approve(last))[1] == "request_outdated"
    done(office.approve(gift))
    assert (office.books.balances(PROMO, WALLET), office.problems()) == (["20.00", "860.00"], [])


@pytest.mark.on("sqlite")
def test_a_hold_keeps_a_condition_on_a_code_that_grows_when_it_is_folded(office):
    office.books.open(code := "ß" * 200)
    body = {"account": WALLET, "asset": "USD", "amount": "200.00"} | only_if(code, equals="0")
    assert done(office.approve(held(office.maker.post("holds/", body))))["status"] == "executed"
