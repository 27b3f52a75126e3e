import pytest

from kuatia_ledger import Policy, TransferBuilder
from kuatia_ledger import permissions as can
from tests.api.clients import Api, done, refusal


@pytest.fixture
def sale(books, api):
    """Ana has paid 100.00, of which `wallet:bob` got 90.00 and `fees` 10.00."""
    books.open("wallet:bob")
    books.open("losses", policy=Policy.SYSTEM)
    order = (
        TransferBuilder()
        .pay("wallet:ana", "wallet:bob", "USD", 90_00)
        .pay("wallet:ana", "fees", "USD", 10_00)
    )
    return f"transfers/{books.ledger.commit(order.build()).transfer_id}/"


def shares(**amounts):
    return {"shares": [{"account": code.replace("_", ":"), "amount": n} for code, n in amounts.items()]}


def left(api, sale):
    return [(share["account"], share["amount"]) for share in api.read(f"{sale}refundable/")["shares"]]


def test_a_refund_is_linked_to_its_original_and_replays(books, api, sale):
    body, id = {"amount": "50.00", "reason": "Damaged"}, sale.split("/")[1]
    first = done(api.post(f"{sale}refund/", body, key="r1"))
    assert (first["kind"], first["refund_of"], first["reverses"]) == ("refund", id, None)
    assert api.column(f"transfers/?refund_of={id}", "id") == [first["id"]]
    assert api.column("transfers/?kind=refund", "id") == [first["id"]]
    done(api.post(f"{sale}refund/", shares(fees="5.00")))
    assert left(api, sale) == [("wallet:bob", "45.00")]
    too_much = api.post(f"{sale}refund/", {"amount": "45.01"})
    assert refusal(too_much) == (409, "refund_exceeded", "amount")
    assert too_much.json()["facts"]["remaining"] == "45.00"
    assert refusal(api.post(f"{sale}reverse/"))[1] == "not_reversible"
    done(api.post(f"{sale}refund/"))
    assert done(api.post(f"{sale}refund/", body, key="r1")) == first
    assert books.balances("wallet:ana") == ["100.00"]
    assert left(api, sale) == left(api, f"transfers/{first['id']}/") == []
    assert refusal(api.post(f"transfers/{first['id']}/refund/"))[:2] == (409, "not_refundable")


def test_a_bad_body_is_refused_at_its_field(books, api, sale):
    before = books.rows()
    for body, expected in [
        ({"amount": "0"}, (400, "invalid_amount", "amount")),
        ({"amount": None}, (400, "invalid_value", "amount")),
        ({"amount": "1"} | shares(fees="1"), (400, "invalid_value", "shares")),
        (shares(fees="1", FEES="1"), (400, "invalid_value", "shares")),
        (shares(wallet_bob="1", fees="0.001"), (400, "invalid_amount", "shares[1].amount")),
        (shares(wallet_bob="1", fees="10.01"), (409, "refund_exceeded", "shares[1].amount")),
        ({"asset": "XXX"}, (400, "unknown_asset", "asset")),
        ({"shortfall_to": "nobody"}, (400, "unknown_account", "shortfall_to")),
    ]:
        assert refusal(api.post(f"{sale}refund/", body)) == expected
    assert books.rows() == before


def test_every_account_that_it_debits_is_checked(books, api, scoped, sale):
    bob, clerk, before = Api("bob", staff=False), Api("junior", [can.REVERSE]), books.rows()
    assert left(bob, sale) == [("wallet:bob", "90.00")]
    unnamed = bob.post(f"{sale}refund/", {"amount": "10.00"})
    assert refusal(unnamed)[:2] == (403, "out_of_scope")
    assert b"fees" not in unnamed.content
    covered = shares(wallet_bob="1") | {"shortfall_to": "losses"}
    assert refusal(bob.post(f"{sale}refund/", covered)) == (403, "out_of_scope", "shortfall_to")
    assert refusal(clerk.post(f"{sale}refund/", covered)) == (403, "permission_denied", "shortfall_to")
    assert books.rows() == before
    books.ledger.update_account("fees", policy=Policy.SYSTEM)
    assert refusal(clerk.post(f"{sale}refund/"))[:2] == (403, "permission_denied")
    done(clerk.post(f"{sale}refund/", shares(wallet_bob="1")))
    books.ledger.freeze("wallet:bob")
    done(api.post(f"{sale}refund/", {"shortfall_to": "losses"}))
    assert books.balances("wallet:ana", "losses") == ["100.00", "-89.00"]


def test_a_customer_refunds_only_what_he_received_now_and_to_an_account_with_a_floor(books, scoped, sale):
    ana, bob = (Api(name, [can.PAY_AS_CUSTOMER], staff=False) for name in ("ana", "bob"))
    deposit, own = books.deposit("wallet:bob", "5.00").transfer_id, shares(wallet_bob="9.00")
    assert (
        refusal(ana.post(f"{sale}refund/"))[1]
        == refusal(ana.post(f"{sale}refund/", own))[1]
        == "out_of_scope"
    )
    for field, value in {"shortfall_to": "wallet:bob", "effective_at": "2001-01-01"}.items():
        assert refusal(bob.post(f"{sale}refund/", own | {field: value})) == (403, "permission_denied", field)
    assert refusal(bob.post(f"transfers/{deposit}/refund/"))[:2] == (403, "permission_denied")
    refund = done(bob.post(f"{sale}refund/", own))
    assert refusal(bob.post(f"transfers/{refund['id']}/reverse/"))[1] == "permission_denied"
    assert books.balances("wallet:ana", "wallet:bob") == ["9.00", "86.00"]


def test_a_refused_refund_does_not_name_a_payer_whose_line_is_out_of_view(books, api, scoped):
    payroll = TransferBuilder().debit("bank", "USD", 3_00).credit("wallet:ana", "USD", 1_00)
    path = f"transfers/{books.ledger.commit(payroll.credit('shop', 'USD', 2_00).build()).transfer_id}/"
    ana = Api("ana", [can.PAY_AS_CUSTOMER], staff=False)
    refused = ana.post(f"{path}refund/", shares(wallet_ana="1.00"))
    assert refusal(refused) == (403, "permission_denied", None)
    assert b"bank" not in ana.get(path).content + refused.content
