from datetime import date

import pytest

from kuatia_ledger import Policy, days
from kuatia_ledger.models import Transfer
from tests.admin.pages import ROOT, Page, lines
from tests.books import race

pytestmark = pytest.mark.on("sqlite")


@pytest.fixture
def shop(books):
    books.deposit("ana", "50.00")
    books.open("luis", "fees")
    return books


def test_a_payment_is_previewed_and_only_then_posted(shop, visit):
    preview = visit("transfer/pay/").submit(payer="ANA", payee="luis", amount="20", description="Rent")
    assert preview.rows == [
        ["ana", "50.00 Cr", "20.00", "30.00 Cr", "USD"],
        ["luis", "0.00", "20.00", "20.00 Cr", "USD"],
    ]
    assert shop.balances("ana") == ["50.00"]
    assert "Posted." in preview.confirm().text
    assert shop.balances("ana", "luis") == ["30.00", "20.00"]
    assert Transfer.objects.get(description="Rent").actor == "controller"


def test_a_form_submitted_twice_posts_once(shop, visit):
    preview = visit("transfer/pay/").submit(payer="ana", payee="luis", amount="50")
    first, second = preview.confirm(), preview.confirm()
    assert first.url == second.url
    assert "already posted" in second.text
    assert shop.balances("luis") == ["50.00"]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_double_click_posts_once(shop, visit):
    preview = visit("transfer/pay/").submit(payer="ana", payee="luis", amount="10")
    assert len({page.url for page in race(*[preview.confirm] * 4)}) == 1
    assert shop.balances("luis") == ["10.00"]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_floor_that_is_lifted_just_after_the_preview_does_not_let_money_be_created(shop, signed_in):
    teller = signed_in("teller", "view_ledger", "post_transfer")
    preview = Page.get(teller, "transfer/pay/").submit(payer="ana", payee="luis", amount="50")
    race(lambda: shop.ledger.update_account("ana", policy=Policy.UNCAPPED_OVERDRAFT))
    assert "You may not debit ana" in preview.confirm().text
    assert shop.balances("luis") == ["0.00"]


def test_a_change_after_the_preview_is_previewed_again(shop, visit):
    again = visit("transfer/pay/").submit(payer="ana", payee="luis", amount="2").confirm(amount="20")
    assert again.row("luis")[-2] == "20.00 Cr"
    assert shop.balances("luis") == ["0.00"]


def test_a_posted_form_used_again_for_another_sum_says_so_first(shop, visit):
    preview = visit("transfer/pay/").submit(payer="ana", payee="luis", amount="2")
    preview.confirm()
    warned = preview.preview(amount="3")
    assert "already posted" in warned.errors[""]
    warned.submit().confirm()
    assert shop.balances("luis") == ["5.00"]


def test_a_refusal_stands_beside_its_field_and_keeps_what_was_typed(shop, visit):
    shop.ledger.freeze("fees")
    shop.ledger.close_period(date(2020, 12, 31))
    form, before = visit("transfer/pay/"), shop.rows()
    for typed, field, words in (
        ({"amount": "1,050"}, "amount", "ana has 50.00 USD available, which is 1,000.00 USD short."),
        ({"amount": "1.005"}, "amount", "USD has 2 decimals."),
        ({"amount": "-1"}, "amount", "The amount must be more than zero."),
        ({"amount": "9" * 40}, "amount", "Amount must be below 10^38 minor units."),
        ({"payee": "fees"}, "payee", "fees is frozen. Unfreeze it first."),
        ({"payee": "ana"}, "payee", "ana cannot pay itself."),
        ({"payee": "nobody"}, "payee", "There is no account “nobody”."),
        ({"date": "2020-12-31"}, "date", "The books are closed through 31 Dec 2020. Use a later date."),
        ({"date": "2999-01-01"}, "date", "A transfer cannot be dated in the future."),
    ):
        given = {"payer": "ana", "payee": "luis", "amount": "5", "description": "Lunch"} | typed
        page = form.submit(given)
        assert page.errors == {field: words}
        assert given.items() <= page.values.items()
    assert shop.rows() == before


def test_an_entry_posts_its_lines_on_its_date_and_skips_blank_ones(shop, visit):
    typed = lines(("ana", "10.50", ""), ("", "", ""), ("luis", "", "10"), ("fees", "", ".5"))
    page = visit("transfer/add/").submit(typed, date="2021-03-04").confirm()
    assert page.rows[:4] == [
        ["ana", "10.50", "USD"],
        ["luis", "10.00", "USD"],
        ["fees", "0.50", "USD"],
        ["Total", "10.50", "10.50", "USD"],
    ]
    assert shop.balances("fees", at=date(2021, 3, 4)) == ["0.50"]


def test_an_entry_is_refused_on_the_line_at_fault(shop, visit):
    shop.ledger.update_account("fees", ceilings={"USD": 100})
    form = visit("transfer/add/")
    for typed, field, words in (
        (lines(("ana", "10", ""), ("luis", "", "9")), "", "Debits exceed credits by 1.00 USD."),
        (lines(("luis", "", "60"), ("ana", "60", "")), "lines-1-debit", "10.00 USD short"),
        (
            lines(("ana", "5", ""), ("fees", "", "5")),
            "lines-1-credit",
            "4.00 USD over its ceiling of 1.00 USD",
        ),
        (lines(("ana", "5", "5")), "lines-0-credit", "not both"),
        (lines(("ana", "", "")), "lines-0-debit", "Give a debit or a credit."),
        ({}, "", "at least a debit and a credit"),
    ):
        [(place, said)] = form.submit(typed).errors.items()
        assert place == field
        assert words in said


def test_amounts_are_typed_and_shown_in_the_active_locale(shop, visit, settings):
    settings.LANGUAGE_CODE, settings.USE_THOUSAND_SEPARATOR = "de", True
    page = visit("transfer/pay/").submit(payer="bank", payee="luis", amount="1.234,56").confirm()
    assert page.rows[1][:2] == ["luis", "1.234,56"]
    assert shop.balances("luis") == ["1234.56"]
    assert page.follow("luis").follow("Edit").submit(name="Luis").errors == {}


def test_the_live_difference_is_exact_text_for_each_asset(shop, signed_in):
    shop.ledger.create_asset("JPY", 0)
    typed = lines(
        ("", "90071992547409.93", "", "USD"),
        ("", "", "0.01", "USD"),
        ("", "5", "5", "JPY"),
        ("", "x", "", "JPY"),
    )
    usd, jpy = signed_in("accountant").post(f"{ROOT}transfer/difference/", typed).json()["totals"]
    assert (usd["debit"], usd["words"]) == (
        "90,071,992,547,409.93",
        "Debits exceed credits by 90,071,992,547,409.92 USD",
    )
    assert jpy["balanced"]


def test_debiting_an_account_without_a_floor_needs_its_own_permission(shop, signed_in):
    teller = signed_in("teller", "view_ledger", "post_transfer", "reverse_transfer", "settle_reserved_funds")
    out, hold, before = shop.pay("ana", "bank", "5.00"), shop.hold("bank", "1.00"), shop.rows()
    for url, typed, field in (
        ("transfer/pay/", {"payer": "bank", "payee": "ana", "amount": "1"}, "payer"),
        ("transfer/add/", lines(("ana", "", "1"), ("bank", "1", "")), "lines-1-account"),
        (f"transfer/{out.transfer_id}/reverse/", {"reason": "x"}, ""),
        (f"hold/{hold.id}/capture/", {"payee": "ana"}, ""),
    ):
        page = Page.get(teller, url).submit(typed)
        assert (page.status, page.errors) == (403, {field: "You may not debit bank, which has no floor."})
    assert shop.rows() == before
    Page.get(teller, "transfer/pay/").submit(payer="ana", payee="luis", amount="1").confirm()
    assert shop.balances("luis") == ["1.00"]


def test_a_reversal_is_previewed_dated_and_linked_both_ways(shop, visit):
    paid = shop.pay("ana", "luis", "20.00", description="Rent", effective_at=date(2021, 1, 10))
    form = visit(f"transfer/{paid.transfer_id}/change/").follow("Reverse")
    assert form.row("ana") == ["30.00 Cr", "20.00", "50.00 Cr", "USD"]
    assert list(form.submit().errors) == ["reason"]
    assert list(form.submit(reason="Twice", date="2021-01-09").errors) == ["date"]
    reversal = form.submit(reason="Paid twice", date="2021-01-11")
    assert days.day_of(shop.ledger.transfer(paid).reversal.effective_at) == date(2021, 1, 11)
    original = reversal.follow("Rent")
    assert original.links["Reversal of Rent"] == reversal.url
    assert "Reverse" not in original.links
    assert "already reversed" in form.submit(reason="Again").text
    assert shop.balances("ana", "luis") == ["50.00", "0.00"]


def test_a_reversal_that_cannot_be_paid_says_by_how_much(shop, visit):
    paid = shop.pay("ana", "luis", "20.00")
    shop.pay("luis", "fees", "15.00")
    page = visit(f"transfer/{paid.transfer_id}/reverse/").submit(reason="Mistake")
    assert page.errors == {"": "luis has 5.00 USD available, which is 15.00 USD short."}


def test_reversing_an_escrows_capture_previews_the_refund_to_the_buyer(shop, visit):
    captured = shop.ledger.capture(shop.hold("ana", "10.00", authority="market"), "luis")
    assert [row[0] for row in visit(f"transfer/{captured.transfer_id}/reverse/").rows] == ["ana", "luis"]


def test_a_sum_can_be_traced_back_and_onward(books, visit):
    books.deposit("ana", "50.00", description="Wages")
    rent = books.pay("ana", "luis", "35.00", description="Rent")
    books.pay("luis", "cafe", "35.00", description="Lunch")
    page = visit(f"transfer/{rent.transfer_id}/change/")
    traced = {(account, amount, onward.split()[0]) for account, amount, _asset, onward in page.rows[3:]}
    assert traced == {
        ("ana", "50.00 Cr", "Wages"),
        ("luis", "35.00 Cr", "Lunch"),
        ("ana", "15.00 Cr", "Unspent"),
    }
    assert "Rent" in page.follow("Wages").links
