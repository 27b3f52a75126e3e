import pytest

from kuatia_ledger import Policy, TransferBuilder
from tests.admin.pages import Page


@pytest.fixture
def sale(books):
    books.deposit("ana", "100.00")
    books.open("shop", "fees")
    books.open("losses", policy=Policy.SYSTEM)
    order = TransferBuilder().pay("ana", "shop", "USD", 90_00).pay("ana", "fees", "USD", 10_00)
    return f"transfer/{books.ledger.commit(order.build(description='Order 17')).transfer_id}/"


def test_a_refund_posts_once_and_each_page_leads_to_the_other(books, visit, sale):
    form = visit(f"{sale}change/").follow("Refund")
    assert (form.values["amount"], form.row("shop")) == ("100.00", ["ana", "90.00", "USD"])
    refund = form.submit(amount="60.00", reason="Damaged")
    assert "This refunds: Order 17" in refund.text
    assert "already refunded" in form.submit(amount="60.00", reason="Damaged").text
    assert books.balances("ana", "shop", "fees") == ["60.00", "36.00", "4.00"]
    original = refund.follow("Order 17")
    assert original.row("Refund of Order 17 Damaged")[1:] == ["60.00", "USD"]
    assert not {"Reverse", "Correct"} & original.links.keys()
    assert all("cannot be reversed" in visit(f"{sale}{name}/").text for name in ("reverse", "correct"))
    assert original.follow("Refund").submit(amount="41", reason="More").errors == {
        "amount": "Only 40.00 USD is left to refund."
    }
    assert "Reverse" not in refund.follow("Reverse").submit(reason="Mistake").links
    assert "Reverse" in visit(f"{sale}change/").links


def test_shares_must_add_up_and_a_shortfall_needs_the_right_to_debit(books, visit, signed_in, sale):
    form = visit(f"{sale}refund/")
    assert "add up to 30.00" in form.submit(share_0="30", reason="Part").errors["amount"]
    form.submit(amount="30", share_0="30", reason="Part")
    books.pay("shop", "bank", "50.00")
    junior = Page.get(signed_in("ida", "view_ledger", "reverse_transfer"), f"{sale}refund/")
    assert junior.submit(shortfall_to="losses", reason="Chargeback").status == 403
    visit(f"{sale}refund/").submit(shortfall_to="losses", reason="Chargeback")
    assert books.balances("ana", "shop", "fees", "losses") == ["100.00", "0.00", "0.00", "-50.00"]
    assert "nothing that can be refunded" in visit(f"{sale}refund/").text


def test_several_payers_are_refunded_last_first_or_as_the_form_says(books, visit):
    books.deposit("gift", "10.00")
    books.deposit("ana", "100.00")
    books.open("shop")
    order = books.ledger.commit(TransferBuilder().draw(["gift", "ana"], "shop", "USD", 30_00).build())
    path = f"transfer/{order.transfer_id}/change/"
    form = visit(path).follow("Refund")
    assert (form.values["amount"], form.row("gift")) == ("30.00", ["10.00", "USD"])
    assert "adds up to 4.00" in form.submit(payer_1="4", reason="Part").errors["amount"]
    assert (
        "gift has only 10.00 USD left to get back."
        in form.submit(amount="11", payer_1="11", reason="Part").text
    )
    form.submit(amount="4", payer_1="4", reason="Part")
    visit(path).follow("Refund").submit(amount="21", reason="More")
    assert books.balances("gift", "ana", "shop") == ["5.00", "100.00", "5.00"]
