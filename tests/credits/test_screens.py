from datetime import date, timedelta

import pytest

from kuatia_ledger import days
from kuatia_ledger.credits.models import Grant
from tests.admin.pages import Page, words

pytestmark = pytest.mark.on("sqlite")

GRANTS = "/admin/kuatia_ledger_credits/grant/"


def message(page):
    return " ".join(map(words, page.having("messagelist")))


def page_of_ana(ledger):
    return f"account/{ledger.account('ana').id}/change/"


def test_credit_is_granted_from_the_accounts_page_after_a_preview_and_only_once(ledger, credits, visit):
    form = visit(page_of_ana(ledger)).follow("Grant credit")
    preview = form.preview(amount="25", source="marketing", last_day="2099-01-31", description="Goodwill")
    assert "ana can use it at once. What is left at the end of 31 Jan 2099 goes to marketing." in preview.text
    assert not Grant.objects.exists()
    assert message(preview.confirm()).startswith("Granted credit to ana. Debited marketing 25.00 USD")
    preview.confirm()
    [grant] = credits.grants()
    assert (grant.amount, grant.expires_at) == (25_00, days.last_instant(date(2099, 1, 31)))
    credits.charge(5_00, "usage")
    row = visit(page_of_ana(ledger)).row("Goodwill")
    assert (row[0], row[-2:]) == ("Live", ["25.00 USD", "20.00 USD"])


def test_the_form_puts_each_refusal_beside_its_field(books, credits, grant, visit):
    held, today = grant(1).account.code, days.today()
    form, good = visit(f"{GRANTS}add/"), {"account": "ana", "amount": "1", "source": "marketing"}
    for typed, field in [
        ({"amount": "0.001"}, "amount"),
        ({"account": held}, "account"),
        ({"lapses_to": held}, "lapses_to"),
        ({"last_day": today - timedelta(days=1)}, "last_day"),
        ({"first_day": today + timedelta(days=2), "last_day": today}, "last_day"),
        ({"last_day": "2900-01-01"}, "last_day"),
    ]:
        assert list(form.preview(good | typed).errors) == [field], typed
    assert "1.00 USD short" in str(form.preview(good | {"source": "ana"}).errors)


def test_revoking_shows_what_it_takes_and_where_that_goes(books, credits, grant, visit):
    sold = grant(10_00, 30, source="bank", lapses_to="breakage", description="Pack")
    credits.charge(4_00, "usage")
    preview = visit(GRANTS).follow("Pack").follow("Revoke").preview(to="bank", reason="Chargeback")
    assert (preview.row("bank")[1], credits.balance()) == ("6.00", 6_00)
    page = preview.confirm()
    assert message(page).startswith("Revoked the grant.")
    assert ("Revoke" in page.links, "Chargeback" in page.text, credits.balance()) == (False, True, 0)
    assert books.balances("bank", sold.account) == ["-4.00", "0.00"]


def test_the_list_filters_by_the_status_that_it_shows(credits, grant, clock, visit):
    grant(1, 1, description="expired")
    clock(days=2)
    grant(2, description="spent")
    credits.charge(2, "usage")
    credits.revoke(grant(3, description="revoked"))
    grant(4, description="live"), grant(5, starts_at=days.now() + timedelta(days=1), description="upcoming")
    shown = {"expired": "Due to lapse", "upcoming": "Not started"}
    for status in ("expired", "spent", "revoked", "live", "upcoming"):
        [row] = visit(GRANTS, status=status, account="ana").rows
        assert (row[1], row[3]) == (status, shown.get(status, status.title()))
    assert len(visit(GRANTS).follow("CSV").csv) == 6


@pytest.mark.commits
def test_the_checklist_names_the_credit_that_would_miss_its_period(ledger, credits, grant, clock, visit):
    grant(1, 1, description="spent")
    charge = credits.charge(1, "usage")
    unused, _ = grant(2, 1, description="unused"), grant(3, 30, description="live")
    last_day = days.day_of(unused.expires_at)
    clock(days=3)

    def checklist(through):
        return visit("periodchange/close/", through=through)

    assert "No expired credit is waiting" in checklist(last_day - timedelta(days=1)).text
    listed = checklist(last_day).follow("1 expired grant has not lapsed yet")
    assert [row[1] for row in listed.rows] == ["unused"]
    ledger.upkeep()
    assert "No expired credit is waiting" in checklist(last_day).text
    # It is too late to warn of a deadline that is closed already.
    ledger.close_period(last_day)
    ledger.reverse(charge)
    assert "No expired credit is waiting" in checklist(last_day + timedelta(days=1)).text


def test_the_report_adds_up_on_screen_and_in_its_download(credits, grant, visit):
    grant(10_00, expires_at=days.last_instant(date(2099, 1, 31))), grant(5_00)
    credits.refund(credits.charge(3_00, "usage"), 1_00)
    page = visit(GRANTS).follow("Report")
    figures = ["0.00", "15.00", "-3.00", "1.00", "0.00", "13.00", "8.00", "5.00"]
    assert [row[-1] for row in page.follow("CSV").csv[1:]] == figures
    assert page.rows[-4:] == [
        ["Closing", "13.00"],
        ["When it expires"],
        ["Jan 2099", "8.00"],
        ["Never", "5.00"],
    ]
    assert "nothing to report" in visit(f"{GRANTS}report/", account="usage").text
    assert visit(f"{GRANTS}report/", start="x").status == 400


@pytest.mark.on("postgresql", "sqlite")
def test_the_grants_accounts_are_one_row_on_screen_and_each_a_row_in_a_download(credits, grant, visit):
    grant(10_00), grant(5_00)
    for url in ("chart/", "reports/trial-balance/", "reports/balance-sheet/?compare=year"):
        page = visit(f"account/{url}")
        assert "15.00" in " ".join(page.row("Credit in grants")), url
        assert ("credit-grants" in page.text, "Out of balance" in page.text) == (False, False)
        assert sum("credit-grants:" in " ".join(row) for row in page.follow("CSV").csv) == 2
    assert "15.00" in visit().row("USD")
    assert "credit-grants" not in visit("account/", q="ana").text
    assert len(visit("account/", q="credit-grants ana").rows) == 2


def test_an_auditor_reads_and_is_offered_no_write_and_typed_text_stays_text(ledger, grant, signed_in):
    one, auditor = grant(1, description="<b>x</b>"), signed_in("auditor")
    for url in (page_of_ana(ledger), GRANTS, f"{GRANTS}{one.id}/change/", f"account/{one.id}/change/"):
        page = Page.get(auditor, url)
        assert ("<b>x</b>" in page.text, page.links.keys() & {"Grant credit", "Revoke"}) == (True, set())
    assert {auditor.post(f"{GRANTS}{url}/").status_code for url in ("add", f"{one.id}/revoke")} == {403}
    assert {auditor.get(f"{GRANTS}{id}/change/").status_code for id in ("x", "9" * 30)} == {404}


def test_credit_does_not_make_the_balance_sheet_repeat_its_heading(books, grant, visit):
    books.open("Liabilities:Loan", type="liability")
    books.deposit("Liabilities:Loan", "1.00"), grant(2_00)
    rows = visit("account/reports/balance-sheet/").rows
    below = rows[rows.index(["Liabilities"]) + 1 :]
    assert below[:3] == [["Credit in grants", "2.00"], ["Loan", "1.00"], ["Total liabilities", "3.00"]]


def test_an_abridged_trial_balance_sums_up_what_it_leaves_out(books, credits, grant, visit, monkeypatch):
    monkeypatch.setattr("kuatia_ledger.admin.widgets.trees.MOST_ROWS", 3)
    books.deposit("ana", "1.00"), books.deposit("zoe", "2.00"), grant(4_00)
    page = visit("account/reports/trial-balance/")
    assert [(row[0], row[-1]) for row in page.rows[:3]] == [
        ("ana", "1.00"),
        ("bank", "3.00"),
        ("Credit in grants", "4.00"),
    ]
    assert page.rows[3:] == [["2 more: show all", "4.00", "2.00"], ["Total", "7.00", "7.00"]]
    assert [row[0] for row in page.follow("2 more: show all").rows[2:]] == [
        "Credit in grants",
        "marketing",
        "zoe",
        "Total",
    ]
