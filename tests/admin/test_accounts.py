from datetime import UTC, date, datetime, timedelta

import pytest

from kuatia_ledger import Flags
from kuatia_ledger.admin.widgets import paging
from kuatia_ledger.sagas import PayStep
from tests.admin.pages import ROOT, Page, lines, words
from tests.admin.scenes import Approval

pytestmark = pytest.mark.on("postgresql")


def page_of(visit, books, code, **query):
    return visit(f"account/{books.ledger.account(code).id}/change/", **query)


@pytest.mark.on("postgresql", "sqlite")
def test_the_list_searches_filters_and_shows_balances(books, visit):
    books.open("wallet:ana", name="Ana Ruiz", type="liability", flags=Flags.USER_0)
    books.deposit("wallet:ana", "1250.00")
    books.hold("wallet:ana", "50.00")
    books.ledger.freeze("bank")
    ana = ["wallet:ana Ana Ruiz", "Liability", "No overdraft", "50.00", "1,250.00 Cr", "USD"]
    for query in (
        {"q": "RUIZ wallet"},
        {"type": "liability"},
        {"status": "open"},
        {"flag": 256},
        {"policy": "no_overdraft"},
    ):
        assert visit("account/", **query).rows == [ana]
    assert visit("account/", status="frozen").rows == [["bank Frozen", "External", "1,250.00 Dr", "USD"]]
    exported = visit("account/", type="liability").follow("CSV").csv[1:]
    assert exported == [
        ["wallet:ana", "Ana Ruiz", "Liability", "No overdraft", "Open", "USD", "1250.00", "1200.00", "50.00"]
    ]


def test_paging_and_downloading_give_each_account_once(books, visit, monkeypatch):
    monkeypatch.setattr(paging, "_DOWNLOAD_PAGE", 20)
    codes = [f"w:{number:02}" for number in range(55)]
    books.open(*codes)
    first = visit("account/", q="w:")
    second = first.follow("Next page")
    assert [row[0] for row in first.rows + second.rows] == codes
    assert "Next page" not in second.links
    assert [row[0] for row in second.follow("CSV").csv[1:]] == codes


def test_suggestions_put_the_exact_code_first(books, signed_in):
    books.open("assets:bank", "bank:savings", "other")
    found = signed_in("auditor").get(f"{ROOT}account/suggestions/?q=BANK").json()["accounts"]
    assert [account["code"] for account in found] == ["bank", "bank:savings", "assets:bank"]


def test_an_accounts_page_has_its_funds_limits_holds_and_statement(books, visit):
    books.credit_line("ana", "-500.00")
    books.deposit("ana", "100.00", description="Wages", effective_at=date(2021, 1, 5))
    books.pay("ana", "luis", "40.00", description="Rent", effective_at=date(2021, 2, 5))
    books.pay("ana", "luis", "1.00", effective_at=date(2021, 3, 1))
    books.hold("ana", "9.00", description="Hotel")
    page = page_of(visit, books, "ana", start="2021-02-01", end="2021-02-28")
    assert "Total in USD 59.00 Cr Available 50.00 Cr Reserved 9.00" in page.text
    assert "Floor −500.00 USD" in page.text
    assert "Balance in USD (Cr)" in page.text
    assert page.rows[:4] == [
        ["Hotel Open", "9.00 USD"],
        ["1 Feb 2021", "Opening balance", "100.00 Cr"],
        ["5 Feb 2021", "Rent", "luis", "40.00", "60.00 Cr"],
        ["28 Feb 2021", "Closing balance", "40.00", "0.00", "60.00 Cr"],
    ]
    tips = ["".join(tip.itertext()) for tip in page.having("chart")[0].iter("title")]
    assert (tips[0], tips[-1]) == ("4 Jan 2021: 0.00", "28 Feb 2021: 60.00")


def test_an_escrow_is_told_apart_from_what_its_payer_has_reserved(books, visit):
    books.deposit("ana", "50.00")
    books.hold("ana", "9.00", authority="market", description="Pen")
    assert page_of(visit, books, "ana").rows[0] == ["Pen Open In escrow with market", "9.00 USD"]
    assert page_of(visit, books, "market").rows[0] == ["Pen Open", "9.00 USD"]


def test_each_point_of_the_chart_is_the_balance_at_the_end_of_its_day(books, visit):
    late = datetime(2021, 1, 1, 23, tzinfo=UTC)
    books.ledger.commit_many(
        books.intent("bank", "ana", "1.00", effective_at=late + timedelta(days=n)) for n in range(31)
    )
    [chart] = page_of(visit, books, "ana", end="2021-02-05").having("chart")
    tips = [words(tip).split() for tip in chart.iter("title")]
    january = {day: balance for day, month, _year, balance in tips if month == "Jan"}
    assert len(january) > 20
    assert january == {day: f"{day}.00" for day in january}


def test_an_account_is_opened_and_edited_and_its_history_says_what_who_and_why(books, visit):
    limits = {"limits-0-floors": "-1,500", "limits-0-ceilings": "0"}
    page = visit("account/add/").submit(limits, code="Sellers:Kiln", policy="capped_overdraft", flags=[256])
    account = books.ledger.account("Sellers:Kiln")
    assert (account.floors, account.ceilings, account.flags) == ({"USD": -150_000}, {"USD": 0}, 256)
    assert "Nothing changed" in page.follow("Edit").submit().text
    page = page.follow("Edit").submit({"limits-0-floors": "-200"}, name="Kiln", reason="Smaller advance")
    changes = "Edited Name: — → Kiln Floor: −1,500.00 USD → −200.00 USD"
    assert page.row("2")[1:] == [changes, "controller", "Smaller advance"]
    page.follow("Edit").submit({"limits-0-floors": "", "limits-0-ceilings": ""}, policy="no_overdraft")
    assert books.ledger.account("Sellers:Kiln").ceilings == {}


def test_a_refused_account_says_why_beside_the_field(books, visit):
    form = visit("account/add/")
    assert form.submit(code="BANK").errors == {"code": "Account bank already exists."}
    assert (
        "System or External"
        in form.submit(code="rent", type="expense", policy="no_overdraft").errors["policy"]
    )
    assert list(form.submit({"limits-0-floors": "-5"}, code="x").errors) == ["policy"]
    assert list(form.submit({"limits-0-floors": "5"}, code="x").errors) == ["limits-0-floors"]


def test_an_edit_does_not_overwrite_someone_elses_unasked(books, visit):
    form = page_of(visit, books, "bank").follow("Edit")
    books.ledger.update_account("bank", name="Theirs")
    warned = form.submit(type="asset")
    assert "Someone else" in warned.errors[""]
    assert books.ledger.account("bank").name == "Theirs"
    warned.submit()
    assert books.ledger.account("bank").type == "asset"


def test_limits_and_descriptions_each_need_their_own_permission(books, signed_in):
    books.credit_line("ana", "-5.00")
    books.ledger.update_account("ana", flags=Flags.USER_1 | Flags.USER_7)
    edit = f"account/{books.ledger.account('ana').id}/edit/"
    accountant = signed_in("accountant")
    Page.get(accountant, edit).submit({"limits-0-floors": "-9"}, name="Ana", policy="system")
    opening = Page.get(accountant, "account/add/")
    assert "policy" in opening.submit(code="mint", policy="system").errors
    opening.submit(code="mint")
    ana = books.ledger.account("ana")
    assert (ana.name, ana.policy, ana.floors) == ("Ana", "capped_overdraft", {"USD": -500})
    assert books.ledger.account("mint").policy == "no_overdraft"
    Page.get(signed_in("risk", "view_ledger", "change_limits"), edit).submit(
        {"limits-0-floors": "-9"}, name="Eve"
    )
    ana = books.ledger.account("ana")
    assert (ana.name, ana.floors, ana.flags) == ("Ana", {"USD": -900}, Flags.USER_1 | Flags.USER_7)


def test_several_accounts_are_frozen_at_once_with_a_reason(books, visit):
    books.open("ana", "luis")
    form = visit("account/freeze/", id=[books.ledger.account(code).id for code in ("ana", "luis")])
    assert list(form.submit().errors) == ["reason"]
    assert "Froze ana, luis." in form.submit(reason="Court order").text
    last = books.ledger.account_history("luis")[-1]
    assert (last.frozen, last.actor, last.reason) == (True, "controller", "Court order")
    assert "already sent" in form.submit(reason="Court order").text
    assert "Already frozen" in form.submit(reason="Court order", key="another").text


def test_a_close_that_cannot_happen_says_what_is_left(books, visit):
    books.deposit("ana", "1200.00")
    books.hold("ana", "5.00", description="Hotel")
    books.open("luis")
    page = visit("account/close/", id=[books.ledger.account(code).id for code in ("ana", "luis")]).submit(
        reason="Left"
    )
    assert page.errors == {
        "": "ana cannot be closed: it still has a credit balance of 1,200.00 USD, the hold “Hotel”."
    }
    assert "Closed luis." in page.text
    assert [books.ledger.account(code).closed for code in ("ana", "luis")] == [False, True]


def test_a_close_tells_a_debt_and_a_reservation_from_funds(books, visit):
    def refusal(code):
        return page_of(visit, books, code).follow("Close").submit(reason="Left").errors[""]

    books.credit_line("ana", "-50.00")
    books.ledger.reserve(books.intent("ana", "luis", "5.00"))
    assert refusal("ana").endswith("it still has 5.00 USD reserved.")
    books.pay("ana", "luis", "9.00")
    assert refusal("ana").endswith("it still has a debit balance of 9.00 USD.")


def test_a_close_names_the_saga_that_may_yet_pay_the_account_back(books, visit):
    books.deposit("ana", "20.00")
    books.ledger.run_saga([PayStep("ana", "bank", "USD", 20_00), Approval()], name="Payout")
    page = page_of(visit, books, "ana").follow("Close").submit(reason="Left")
    assert page.errors == {"": "ana cannot be closed: it still has the unfinished saga “Payout”."}


def test_a_freeze_of_debits_is_shown_and_can_be_tightened(books, visit):
    books.open("ana")
    page = visit(f"account/{books.ledger.account('ana').id}/change/")
    page = page.follow("Freeze").submit(reason="Review", debits_only="on")
    assert "Debits frozen" in page.text
    books.deposit("ana", "1.00")
    page = page.follow("Freeze credits too").submit(reason="Fraud")
    assert books.ledger.account("ana").fully_frozen
    assert "Freeze credits too" not in page.links


def test_a_hosts_rule_refuses_on_the_form_in_its_own_words(books, visit, settings):
    books.deposit("ana", "5.00")
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": ["tests.ledger.test_host_rules.never"]}
    entry = visit("transfer/add/").submit(lines(("ana", "1", ""), ("bank", "", "1")), description="Out")
    assert entry.errors == {"": "Not today."}
