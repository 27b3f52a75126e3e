"""A page says what has become of its subject, in money and in words, and why a button is missing."""

import re
from datetime import date

import pytest
from django.contrib import admin
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger.admin import histories
from kuatia_ledger.admin.reports import statements
from kuatia_ledger.models import Event, Transfer
from kuatia_ledger.sagas import PayStep
from tests.admin.pages import Page, words
from tests.admin.scenes import Approval, Silent


def withheld(page):
    return " ".join(map(words, page.having("withheld")))


def badges(element):
    return [words(each) for each in element.iter() if "badge" in each.get("class", "").split()]


@pytest.fixture
def payout(books):
    books.deposit("ana", "800.00")
    paying = PayStep("ana", "bank", "USD", 500_00, description="Set aside")
    return books.ledger.run_saga([paying, Silent()], name="Payout")


def test_a_saga_and_its_forms_say_what_each_step_moves_and_where_the_money_is(payout, visit):
    page = visit(f"saga/{payout.id}/change/")
    for shown in (page, *map(page.follow, ("Retry", "Undo", "Dismiss"))):
        assert shown.row("1")[:2] == ["500.00 USD from ana to bank Set aside", "Done"]
        assert shown.rows[-2:] == [["ana", "500.00", "USD"], ["bank", "500.00", "USD"]]
        assert "50000" not in str(shown.rows)
    assert "Payout" in page.follow("Set aside").links


def test_a_saga_shows_a_step_that_was_reversed_and_who_dismissed_it_and_why(books, payout, visit):
    books.ledger.reverse(Transfer.objects.get(description="Set aside"), reason="Never sent", actor="ida")
    books.ledger.dismiss_saga(payout, actor="omar", reason="Paid by hand")
    page = visit(f"saga/{payout.id}/change/")
    step, status, _tries = page.row("1")
    assert (step.endswith("ida · Never sent"), status) == (True, "Reversed")
    assert "All that it moved has gone back." in page.text
    facts = {words(fact[0]): words(fact[1]) for fact in page.having("facts")[0].findall("div")}
    assert (facts["Dismissed"].split()[0], facts["Reason"]) == ("omar", "Paid by hand")
    assert "Paid by hand" not in facts["Error"]
    assert withheld(page) == "Not offered: Retry, Undo, Dismiss. The saga has ended."


def test_a_saga_that_was_undone_says_so_and_by_whom(books, payout, visit):
    books.ledger.retry_saga(payout, compensate=True, actor="omar")
    page = visit(f"saga/{payout.id}/change/")
    assert badges(page.having("page-head")[0]) == ["Undone"]
    assert "Told to undo omar" in page.text
    [reversal] = (label for label in page.links if label.startswith("Reversed on"))
    assert "This reverses: Set aside" in page.follow(reversal).text


@pytest.mark.parametrize("clock_goes_back", [False, True])
def test_who_acted_is_found_among_the_events_of_a_lifetime(books, visit, clock, monkeypatch, clock_goes_back):
    def others(count=12):
        clock(seconds=1)
        for _ in range(count):
            books.deposit("ana", "1.00")
        clock(seconds=1)
        return Event.objects.latest("id").id

    monkeypatch.setattr(histories, "STRETCH", 2)
    before = others()
    hold, saga = books.hold("ana", "5.00"), books.ledger.run_saga([Silent()])
    clock(hours=-1 if clock_goes_back else 0)
    books.ledger.retry_saga(saga, actor="ida")
    others(3)
    books.ledger.dismiss_saga(saga, actor="omar")
    books.ledger.void(hold, actor="eva", reason="Cancelled")
    newest = others(30)
    with CaptureQueriesContext(connections[Event.objects.db]) as queries:
        told = visit(f"saga/{saga.id}/change/").text, visit(f"hold/{hold.id}/change/").text
    assert re.search("Carried on ida .* Dismissed omar", told[0])
    assert "Voided by eva Reason Cancelled" in told[1]
    if not clock_goes_back:
        searches = [query["sql"] for query in queries if re.search(r"LIKE '(hold|saga)\.", query["sql"])]
        spans = [re.search(r'"id" > (\d+) AND .*"id" <= (\d+)', sql) for sql in searches]
        assert spans
        assert all(span and before - 4 <= int(span[1]) < int(span[2]) < newest for span in spans)


def test_a_hold_says_who_got_what_and_what_was_freed(books, visit):
    books.deposit("ana", "100.00")
    books.open("hotel", "bar", "spa")
    hold = books.hold("ana", "90.00", description="Room")
    books.ledger.capture(hold, "hotel", 40_00, final=False)
    books.ledger.capture(hold, {"bar": 5_00, "spa": 7_00}, final=False)
    books.ledger.capture(hold, "bar", 8_00)
    page = visit(f"hold/{hold.id}/change/")
    assert [row[-2:] for row in page.rows if row[-1].endswith("USD")] == [
        ["hotel", "40.00 USD"],
        ["bar", "5.00 USD"],
        ["spa", "7.00 USD"],
        ["bar", "8.00 USD"],
        ["ana", "30.00 USD"],
    ]
    assert page.rows[-1][0] == "Freed"
    assert withheld(page) == "Not offered: Capture, Void. The hold has ended."
    assert page.url in {link.get("href") for link in page.follow("Room").tree.iter("a")}


def test_the_three_transfers_of_a_correction_lead_to_each_other_and_say_why(books, visit):
    books.deposit("ana", "100.00")
    wrong = books.pay("ana", "luis", "53.00", description="Rent")
    right = books.intent("ana", "luis", "35.00", description="Rent for May")
    made = books.ledger.correct(wrong, right, reason="Digits swapped")
    urls = {f"transfer/{each.transfer_id}/change/" for each in (wrong, *made)}
    for url in urls:
        page = visit(url)
        assert {link.partition("kuatia_ledger/")[2] for link in page.links.values()} >= urls - {url}
        assert "Digits swapped" in page.text
    assert badges(visit("transfer/").having("grid")[0]) == ["Correction", "Reversal", "Corrected"]
    assert withheld(visit("transfer/").follow("Rent")) == (
        "Not offered: Correct, Refund, Reverse. This was already reversed."
    )


def test_a_reversal_and_a_payment_that_follows_it_are_no_correction(books, visit):
    books.deposit("ana", "100.00")
    books.ledger.reverse(books.pay("ana", "luis", "53.00", description="Rent"))
    books.pay("ana", "luis", "35.00", description="Rent")
    assert badges(visit("transfer/").having("grid")[0]) == ["Reversal", "Reversed"]


def test_a_refunded_payment_has_a_badge_and_says_why_it_cannot_be_reversed(books, visit):
    books.deposit("ana", "100.00")
    sale = books.pay("ana", "shop", "20.00", description="Vase")
    refund = books.ledger.refund(sale, 20_00, reason="Cracked")
    page = visit(f"transfer/{sale.transfer_id}/change/")
    assert badges(visit("transfer/").having("grid")[0]) == ["Refund", "Refunded"]
    assert page.row("Vase Cracked")[1] == "20.00"
    assert "Correct, Reverse. A transfer that has been refunded" in withheld(page)
    assert "Refund. Nothing is left to refund." in withheld(page)
    books.ledger.reverse(refund)
    assert "Refunded" not in badges(visit("transfer/").having("grid")[0])


def test_a_page_says_when_it_is_the_persons_permissions_or_a_closed_account(books, visit, signed_in):
    books.open("ana")
    url = f"account/{books.ledger.account('ana').id}/change/"
    assert withheld(Page.get(signed_in("accountant"), url)) == (
        "Not offered: Close. Your permissions do not cover that."
    )
    books.ledger.close("ana")
    assert withheld(visit(url)).startswith("Not offered: Edit, Freeze, Close. The account is closed")


def test_a_screen_that_is_not_permitted_still_has_the_tabs(books, signed_in):
    page = Page.get(signed_in("auditor"), "transfer/add/")
    assert (page.status, page.follow("Journal").status) == (403, 200)
    assert "Your permissions do not cover this" in page.text


def test_the_event_log_and_its_export_name_their_subjects(books, visit):
    books.deposit("ana", "50.00")
    books.ledger.reverse(books.pay("ana", "luis", "1.00", description="Tip"))
    books.hold("ana", "5.00", description="Taxi")
    books.ledger.reserve(books.intent("ana", "luis", "2.00"))
    books.ledger.run_saga([Approval()], name="Payout")
    books.ledger.close_period(date(2021, 1, 31), reason="January")
    page = visit("event/")
    exported = [row[3] for row in page.follow("CSV").csv[1:]]
    assert exported == [row[2] for row in page.rows]
    assert set(exported) >= {
        "Reversal of Tip",
        "Taxi · ana · 5.00 USD",
        "Reservation on ana",
        "Payout",
        "Through 31 Jan 2021 · January",
    }


@pytest.mark.parametrize("typed", ["MÜLLER", "müller", "ΟΔΟΣ", "(É.)"])
def test_a_search_ignores_the_case_of_every_letter(books, visit, typed):
    books.open("c1", name="Müller οδος (é.)")
    books.deposit("ana", "5.00", description="Müller οδος (é.)")
    books.deposit("ana", "5.00", description="Muller (éa)")
    assert [len(visit(url, q=typed).rows) for url in ("transfer/", "account/")] == [1, 1]


@pytest.mark.parametrize("order", [{}, {"newest_first": "on"}])
def test_print_leads_to_the_whole_of_a_long_statement(books, visit, monkeypatch, order):
    monkeypatch.setattr(statements.StatementScreen, "page_size", 2)
    monkeypatch.setattr(statements, "_LONGEST_PAGE", 2)
    books.deposit("ana", *["1.00"] * 5)
    whole = visit("account/reports/statement/", account="ana", **order).follow("Next page").follow("Print")
    balances = [row[-1] for row in whole.rows]
    expected = ["0.00", *(f"{number}.00 Cr" for number in (1, 2, 3, 4, 5, 5))]
    assert balances == (expected[::-1] if order else expected)
    assert not whole.having("pager") + whole.having("paper-only")


def test_a_printout_is_headed_by_the_sites_own_name_and_never_by_djangos(books, visit, monkeypatch):
    def letterhead():
        return words(visit("account/reports/trial-balance/").having("letterhead")[0])

    assert letterhead().startswith("Printed on")
    monkeypatch.setattr(admin.site._wrapped, "site_header", "Kiln School")
    assert letterhead().startswith("Kiln School Printed on")


def test_the_bar_has_the_daily_work_and_two_menus_have_the_rest(books, visit):
    page = visit("hold/")
    menus = [(words(menu), "current" in menu.get("class")) for menu in page.having("menu")]
    assert menus[0] == ("Operations Holds Sagas Events Erasures Credits", True)
    assert menus[1][0].startswith("Set-up Assets Books")
    bar = [words(tab) for tab in page.having("tab-list")[0].findall("a")]
    assert bar == ["Home", "Overview", "Journal", "Accounts", "Reports", "Reconcile", "Periods"]
