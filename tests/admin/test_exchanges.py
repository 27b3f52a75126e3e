import re

import pytest

from kuatia_ledger import Policy, TransferBuilder
from tests.admin.pages import Page

TYPED = {"account": "ana", "sell": "1000", "buy": "900", "via": "fx", "description": "Euros"}


@pytest.fixture(autouse=True)
def desk(books):
    books.ledger.create_asset("EUR", decimals=2)
    books.open("fx", policy=Policy.SYSTEM)
    books.open("luis", "fees")
    books.deposit("ana", "1005.00")


def test_an_exchange_shows_its_rate_before_and_after_it_is_posted(books, visit, signed_in):
    form = visit("transfer/add/").follow("Exchange")
    assert "two different assets" in form.preview(TYPED, buy_asset="USD").errors["buy_asset"]
    assert "5.00 USD short" in form.preview(TYPED, sell="1010").errors["account"]
    assert form.preview(TYPED, to="fx").errors.keys() == {"via"}
    clerk = Page.get(signed_in("ida", "view_ledger", "post_transfer"), "transfer/exchange/")
    assert clerk.preview(TYPED).errors == {"via": "You may not debit fx, which has no floor."}
    preview = form.preview(TYPED, to="luis")
    assert "1 USD = 0.9 EUR · 1 EUR ≈ 1.11111 USD" in preview.text
    assert "Rate 1 USD = 0.9 EUR · 1 EUR ≈ 1.11111 USD" in preview.confirm().text
    assert books.ledger.balance("luis", "EUR") == 900_00


def test_the_refund_form_unwinds_by_default_and_warns_of_giving_back_one_side(books, visit):
    swap = TransferBuilder().exchange("ana", sell=("USD", 1000_00), buy=("EUR", 900_00), via="fx")
    receipt = books.ledger.commit(swap.pay("ana", "fees", "USD", 5_00).build(description="Euros"))
    page = visit(f"transfer/{receipt.transfer_id}/change/")
    assert "Rate for ana 1 USD ≈ 0.895522 EUR" in page.text
    assert "Rate for fx 1 USD = 0.9 EUR" in page.text
    form = page.follow("Refund")
    assert (form.row("fx"), form.row("ana")) == (["ana", "1,000.00", "USD"], ["fx", "900.00", "EUR"])
    assert "Only USD goes back. Whoever got EUR" in form.preview(unwind=[], reason="Part").text
    assert "Only USD" not in form.preview(reason="Part").text
    original = form.submit(amount="251.25", reason="Part").follow("Euros")
    assert (original.row("Refund of Euros Part")[1:], original.row("225.00")) == (["251.25", "USD"], ["EUR"])
    original.follow("Refund").submit(reason="The rest")
    assert [books.ledger.balance("ana", asset) for asset in ("USD", "EUR")] == [1005_00, 0]


def test_two_assets_that_went_the_same_way_are_no_exchange(books, visit):
    both = TransferBuilder().pay("fx", "ana", "USD", 1_00).pay("fx", "ana", "EUR", 2_00)
    page = visit(f"transfer/{books.ledger.commit(both.build()).transfer_id}/change/")
    assert not re.search("1 USD [=≈]", page.text)
    assert page.follow("Refund").values["unwind"] == []
