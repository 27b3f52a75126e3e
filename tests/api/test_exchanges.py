import pytest

from tests.api.clients import done, refusal
from tests.api.test_customers import customer  # noqa: F401

pytestmark = pytest.mark.on("sqlite")

ANA = "wallet:ana"
SIDES = {"sell": {"asset": "USD", "amount": "10.00"}, "buy": {"asset": "CHF", "amount": "9.00"}}


def exchange(**changes):
    return {"exchanges": [{"account": ANA, "via": "bank"} | SIDES | changes]}


@pytest.fixture(autouse=True)
def francs(books, api):
    books.ledger.create_asset("CHF", 2)


def test_an_exchange_is_made_and_unwound(books, api):
    assert refusal(api.post("transfers/", exchange(buy=SIDES["sell"])))[2] == "exchanges[0].buy.asset"
    refund = f"transfers/{done(api.post('transfers/', exchange()))['id']}/refund/"
    done(api.post(refund, {"amount": "2.50", "asset": "USD", "unwind": True}))
    assert books.ledger.balance(ANA, "CHF") == 6_75
    done(api.post(refund, {"unwind": True}))
    assert [books.ledger.balance(ANA, asset) for asset in ("USD", "CHF")] == [100_00, 0]


def test_a_customer_can_neither_set_her_own_rate_nor_unwind(books, api, customer):  # noqa: F811
    books.open("desk")
    books.ledger.deposit("desk", "CHF", 50_00, external="bank")
    refund = f"transfers/{done(api.post('transfers/', exchange(via='desk')))['id']}/refund/"
    assert refusal(customer.post("transfers/", exchange(via="desk")))[1] == "out_of_scope"
    for body in ({}, {"asset": "CHF"}, {"asset": "CHF", "shares": [{"account": ANA, "amount": "9.00"}]}):
        assert refusal(customer.post(refund, body | {"unwind": True}))[1] == "out_of_scope"
    assert books.ledger.balance(ANA, "CHF") == 9_00
