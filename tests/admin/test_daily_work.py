from datetime import date, timedelta

import pytest

from kuatia_ledger import audit, days
from kuatia_ledger.models import Account, Transfer
from tests.admin.pages import ROOT, Page, lines
from tests.admin.scenes import stuck_saga

pytestmark = pytest.mark.on("sqlite")


@pytest.fixture
def rent(books):
    books.deposit("ana", "5000.00", effective_at=date(2021, 1, 1))
    about = {"description": "Rent", "reference": "R-1", "metadata": {"order": 7}}
    return books.pay("ana", "luis", "1530.00", effective_at=date(2021, 1, 10), **about)


@pytest.fixture
def page(rent, visit):
    return visit(f"transfer/{rent.transfer_id}/change/")


def test_a_correction_comes_filled_in_and_previews_only_what_changes(books, rent, page):
    form = page.follow("Correct")
    assert {
        "date": "2021-01-10",
        "description": "Rent",
        "lines-0-debit": "1,530.00",
    }.items() <= form.values.items()
    assert "No balance changes." in form.submit(description="Studio").text
    preview = form.submit(lines(("ana", "1350", ""), ("luis", "", "1350")))
    assert preview.row("luis") == ["1,530.00 Cr", "180.00", "1,350.00 Cr", "USD"]
    assert "Corrected." in preview.confirm().text
    assert "already corrected" in preview.confirm().text
    assert books.balances("luis", at=date(2021, 1, 10)) == ["1350.00"]
    assert Transfer.objects.latest("seq").metadata == {"order": 7}


def test_a_line_is_dropped_from_a_correction_by_emptying_it(books, page):
    books.open("cafe")
    page.follow("Correct").submit(lines(("ana", "5", ""), ("", "", ""), ("cafe", "", "5"))).confirm()
    assert books.balances("luis", "cafe") == ["0.00", "5.00"]


def test_a_correction_of_what_was_reversed_meanwhile_posts_nothing_and_keeps_what_was_typed(
    books, rent, page
):
    preview = page.follow("Correct").submit(description="Studio")
    books.ledger.reverse(rent)
    refused = preview.confirm()
    assert refused.errors == {"": "Someone has reversed this entry meanwhile, so nothing was posted."}
    assert (refused.values["description"], books.balances("luis")) == ("Studio", ["0.00"])


def test_correcting_takes_the_permissions_of_both_halves(books, rent, signed_in):
    url = f"transfer/{rent.transfer_id}/correct/"
    for held in ("post_transfer", "reverse_transfer"):
        assert Page.get(signed_in(held, "view_ledger", held), url).status == 403
    teller = signed_in("teller", "view_ledger", "post_transfer", "reverse_transfer")
    assert Page.get(teller, url).submit({"lines-0-account": "bank"}).status == 403


@pytest.mark.parametrize("action", ["Reverse", "Correct"])
def test_the_date_starts_as_the_originals_while_that_is_open(books, page, action):
    assert page.follow(action).values["date"] == "2021-01-10"
    books.ledger.close_period(date(2021, 1, 10))
    assert page.follow(action).values["date"] == str(days.today())


def test_a_correction_of_a_closed_day_follows_todays_other_transfers(books, page, visit):
    books.ledger.close_period(date(2021, 1, 31))
    books.pay("ana", "luis", "1.00", description="Lunch")
    preview = page.follow("Correct").submit(description="Studio")
    preview.confirm()
    assert "already corrected" in preview.confirm().text
    today = visit("transfer/", start=days.today()).rows
    assert [row[1].split()[0] for row in today] == ["Studio", "Reversal", "Lunch"]


def test_a_copy_is_a_new_entry_of_today(books, page, settings):
    settings.LANGUAGE_CODE = "de"
    form = page.follow("Copy")
    assert (form.values["date"], form.values["reference"]) == (str(days.today()), "")
    form.submit().confirm()
    assert books.balances("luis") == ["3060.00"]


def test_post_and_new_keeps_the_date_and_nothing_else(books, rent, visit):
    preview = visit("transfer/add/").submit(lines(("ana", "5", ""), ("luis", "", "5")), date="2021-03-04")
    again = preview.submit(again=preview.tree.find(".//button[@name='again']").get("value"))
    assert "Posted." in again.text
    assert (again.values["date"], again.values["lines-0-account"]) == ("2021-03-04", "")
    assert again.values["key"] != preview.values["key"]
    assert again.client.get(f"{ROOT}transfer/posted/", {"key": preview.values["key"]}).json()["posted"]
    assert "Nothing has been posted yet" not in preview.submit().text


@pytest.mark.parametrize(
    ("language", "typed", "advice"), [("de", "12,500", "12500 or 12,50"), ("en", "12.500", "12500 or 12.50")]
)
def test_three_digits_after_a_lone_mark_are_not_taken_for_cents(
    rent, visit, settings, language, typed, advice
):
    settings.LANGUAGE_CODE = language
    page = visit("transfer/pay/").submit(payer="ana", payee="luis", amount=typed)
    assert page.errors == {"amount": f"{typed} is ambiguous. Write {advice}."}


def test_an_accounts_type_and_policy_follow_its_branch(books, visit):
    books.open("6000", type="expense", policy="system")
    books.open("Assets:Banks:Main", type="asset", policy="external")
    books.open("Liabilities:Loan", type="liability", policy="system")
    form = visit("account/add/")
    for code, settings in {
        "Expenses:Travel": ("expense", "system"),
        "Equity:Drawings": ("equity", "system"),
        "6000:10": ("expense", "system"),
        "Assets:Banks:Spare": ("asset", "external"),
        "Liabilities:Card": ("liability", "system"),
        "Liabilities:Wallets:ana": ("liability", "no_overdraft"),
        "wallet:ana": (None, "no_overdraft"),
    }.items():
        form = form.submit(code=code, again="")
        assert form.url.endswith("account/add/")
        assert Account.objects.values_list("type", "policy").get(code=code) == settings
    form.submit(code="Income:Unsorted", type="none")
    assert books.ledger.account("Income:Unsorted").type is None


def test_a_refusal_says_which_setting_to_change(books, signed_in):
    accountant = signed_in("accountant")
    form = Page.get(accountant, "account/add/")
    assert "Policy set to System" in form.submit(code="Expenses:Travel").errors["policy"]
    books.open("Equity:Drawings", type="equity", policy="no_overdraft")
    refused = Page.get(accountant, "transfer/pay/").submit(payer="Equity:Drawings", payee="bank", amount="5")
    assert "change its Policy from No overdraft to System" in refused.errors["amount"]


def test_a_voided_escrow_says_who_voided_it_why_and_when_its_funds_return(books, rent, visit):
    hold = books.hold("ana", "10.00", authority="market")
    books.ledger.void(books.hold("ana", "1.00"), reason="Another")
    books.ledger.freeze("ana")
    page = visit(f"hold/{hold.id}/void/").submit(reason="Order cancelled")
    assert (
        "Voided the hold. The 10.00 USD stay in escrow, and return to the payer on unfreezing ana."
        in page.text
    )
    assert "Voided by controller Reason Order cancelled" in page.text
    assert "Another" not in page.text


@pytest.mark.on("sqlite", "postgresql")
def test_events_are_filtered_by_day_and_by_user(books, visit, clock):
    books.deposit("ana", "5.00", actor="ida")
    clock(days=2)
    books.ledger.freeze("ana", actor="ida")
    books.ledger.unfreeze("ana", actor="eve")

    def kinds(**filters):
        return [
            cell
            for row in visit("event/", **filters).rows
            for cell in row
            if cell.partition(".")[2].isalpha()
        ]

    assert kinds(actor="Ida") == ["account.frozen", "transfer.committed"]
    assert kinds(start=days.today()) == ["account.unfrozen", "account.frozen"]
    assert kinds(actor="ida", end=days.today() - timedelta(days=1)) == ["transfer.committed"]


@pytest.mark.commits
def test_the_checklist_warns_with_links_and_does_not_block(books, rent, visit, clock):
    books.open("unused")
    books.hold("ana", "1.00", expires_in=timedelta(minutes=1), description="Room")
    stuck_saga(books.ledger)
    clock(minutes=2)
    form = visit("periodchange/close/")
    assert "luis" in form.follow("3 accounts without a type have lines").links
    assert "Room" in form.follow("1 overdue hold").links
    assert "Payout" in form.follow("1 unfinished saga").text
    assert "No audit has been run" in form.links
    audit.verify()
    earlier = form.preview(through="2020-12-31")
    assert {"Every account with lines has a type", "The last audit was clean"} <= earlier.links.keys()
    assert books.ledger.closed_through() is None
    assert "closed through 31 Jan 2021" in form.submit(through="2021-01-31").text
