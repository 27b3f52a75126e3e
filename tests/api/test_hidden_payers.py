"""A payee who cannot see the payer of a payroll does not learn its code by asking for a refund."""

import pytest

from kuatia_ledger import TransferBuilder, errors, rule
from kuatia_ledger import permissions as can
from tests.api.clients import Api, done

SHARE = {"shares": [{"account": "wallet:ana", "amount": "1.00"}]}


@pytest.fixture
def customer(api, scoped):
    return Api("ana", [can.PAY_AS_CUSTOMER], staff=False)


@pytest.fixture
def payroll(books, customer):
    books.deposit("secretco", "90.00")
    paid = TransferBuilder().pay("secretco", "wallet:ana", "USD", 40_00).pay("secretco", "shop", "USD", 50_00)
    path = f"transfers/{books.ledger.commit(paid.build()).transfer_id}/"
    assert b"secretco" not in customer.get(path).content
    return path


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("account_frozen", lambda ledger: ledger.freeze("secretco")),
        ("account_closed", lambda ledger: ledger.close("secretco")),
        ("ceiling_exceeded", lambda ledger: ledger.update_account("secretco", ceilings={"USD": 1})),
        ("permission_denied", lambda ledger: ledger.update_account("secretco", policy="external")),
    ],
)
def test_a_refusal_does_not_name_the_payer(books, customer, payroll, code, change):
    change(books.ledger)
    refused = customer.post(f"{payroll}refund/", SHARE)
    assert (refused.json()["code"], b"secretco" in refused.content) == (code, False)


def test_nor_does_a_refusal_by_the_hosts_rule(customer, payroll, settings):
    @rule(every_transfer=True)
    def blocked(proposal):
        raise errors.Refused(f"{proposal.lines[-1].account} is blocked")

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [blocked]}
    refused = customer.post(f"{payroll}refund/", SHARE)
    assert (refused.json()["code"], b"secretco" in refused.content) == ("refused", False)


def test_nor_does_a_refund_that_waits(books, api, customer, payroll, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {
        "APPROVALS": [{"actions": ["transfer"], "accounts": ["secretco"]}]
    }
    asked = customer.post(f"{payroll}refund/", SHARE)
    path = f"approvals/{asked.json()['id']}/"
    books.ledger.freeze("secretco")
    assert (asked.status_code, api.post(f"{path}approve/").status_code) == (202, 409)
    replies = asked, customer.get(path), customer.get("approvals/"), customer.post(f"{path}withdraw/")
    assert [b"secretco" in reply.content for reply in (*replies, api.get(path))] == [False] * 4 + [True]


def test_nor_does_a_search_for_the_refund_that_waits(api, customer, payroll, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [{"actions": ["transfer"]}]}
    id = customer.post(f"{payroll}refund/", SHARE).json()["id"]
    lines = '[[["secretco", "USD"], 100], [["wallet:ana", "USD"], -100]]'
    for guess in ("account:secretco", "ACCOUNT:SecretCo", f"twin:{lines}"):
        assert [user.column("approvals/", "id", concerns=guess) for user in (customer, api)] == [[], [id]]
    for known in ("account:wallet:ana", f"transfer:{payroll.split('/')[1]}"):
        assert customer.column("approvals/", "id", concerns=known) == [id]


def test_the_payer_of_an_escrow_is_hidden_from_its_payee_and_a_plain_payer_is_not(books, customer):
    books.deposit("secretco", "90.00")
    escrow = books.ledger.hold("secretco", "USD", 5_00, authority="shop")
    paid = books.ledger.capture(escrow, "wallet:ana"), books.pay("secretco", "wallet:ana", "5.00")
    books.ledger.freeze("secretco")
    paths = [f"transfers/{receipt.transfer_id}/" for receipt in paid]
    assert ["secretco" in str(done(customer.get(path))) for path in paths] == [False, True]
    assert [b"secretco" in customer.post(f"{path}refund/").content for path in paths] == [False, True]
