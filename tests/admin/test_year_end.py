from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from kuatia_ledger import days, reports
from kuatia_ledger.models import Account
from kuatia_ledger.reports import search_totals
from tests.admin.pages import Page, words

YEAR = {"start": "2024-01-01", "end": "2024-12-31"}
INCOME = "account/reports/income-statement/"

pytestmark = pytest.mark.on("sqlite")


def sums(page):
    return words(page.tree.find(".//div[@id='sums']"))


def test_the_income_statement_offers_to_mark_a_closing_entry_and_is_then_right(school, visit):
    offered = visit(INCOME, **YEAR)
    assert "Year-end close , of 31 Dec 2024, looks like a closing entry" in offered.text
    entry = offered.follow("Mark as a closing entry").submit()
    year = visit(INCOME, **YEAR, by="quarter")
    assert year.row("Net income") == ["900.00", "−350.00", "0.00", "0.00", "550.00"]
    assert year.follow("CSV").csv[0][4:6] == ["2024 Q1", "2024 Q2"]
    assert "Net 550.00 Cr" in sums(year.follow("550.00"))
    assert "Closing entry" in visit("account/reports/statement/", account="Income:Lessons").text
    entry.follow("Remove the closing mark").submit()
    assert visit(INCOME, **YEAR).row("Net income") == ["0.00"]


def test_marking_in_a_closed_period_takes_the_permission_to_reopen_it(school, visit, signed_in):
    url = f"transfer/{school.closing.transfer_id}/mark-closing/"
    form = Page.get(signed_in("accountant"), url)
    school.ledger.close_period(date(2024, 12, 31))
    refused = form.submit(reason="Closes 2024")
    assert (refused.status, refused.values["reason"]) == (403, "Closes 2024")
    assert reports.unmarked_closings(date(2024, 1, 1), date(2024, 12, 31))
    assert "Marked as a closing entry." in visit(url).submit().text
    assert school.ledger.closed_through() == date(2024, 12, 31)


def test_the_sheets_split_earnings_and_compare(school, visit):
    school.ledger.mark_closing(school.closing)
    sheet = visit("account/reports/balance-sheet/", at="2025-12-31", compare="year")
    assert sheet.row("Retained earnings") == ["550.00", "0.00", "550.00", "–"]
    assert sheet.row("Current earnings") == ["200.00", "550.00", "−350.00", "−63.6%"]
    assert ["USD", "Earnings to date", "", "", "750.00", "550.00", "200.00", "36.4"] in sheet.follow(
        "CSV"
    ).csv
    assert visit(INCOME, end="2025-12-31", compare="period").row("Rent") == [
        "–",
        "350.00",
        "−350.00",
        "−100.0%",
    ]
    assert list(visit(INCOME, compare="year", by="month").errors) == ["compare"]
    assert visit("account/reports/balance-sheet/", at="0101-01-01", compare="year").status == 400
    trial = visit("account/reports/trial-balance/", at="2025-12-31", year_only="on")
    assert (trial.row("Retained earnings"), trial.row("Total")) == (["550.00"], ["750.00"] * 2)


def test_a_loss_is_red_and_a_fall_is_not(school, visit):
    fallen = visit(INCOME, start="2024-04-01", end="2024-06-30", compare="period")
    assert fallen.row("Net income") == ["−350.00", "900.00", "−1,250.00", "−138.9%"]
    assert [words(figure) for figure in fallen.having("negative")] == ["−350.00"]


def test_the_presets_follow_the_fiscal_year(school, visit, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"FISCAL_YEAR_START": 7}
    today = days.today()
    page = visit(INCOME, end="2025-02-28")
    assert "1 Jul 2024 to 28 Feb 2025" in page.text
    assert f"end={today.year - (today.month < 7)}-06-30" in page.links["Last year"]


@pytest.mark.on("sqlite", "postgresql")
def test_a_search_finds_memos_shows_its_total_and_groups_lead_to_their_lines(school, visit):
    school.post("2025-03-01", "Lyft", travel=12, main=-12)
    school.post("2025-04-02", "Claim", {"travel": "Lyft home"}, travel=30, rent=100, main=-130)
    for account in ("", "Expenses", "Expenses:Travel"):
        found = visit("transfer/", q="lyft", account=account)
        assert [row[1] for row in found.rows] == ["Claim", "Lyft"]
        assert sums(found).startswith("Debits 42.00")
    payees = found.follow("Description")
    assert payees.rows[0] == ["Claim", "30.00", "0.00", "30.00 Dr"]
    assert [row[1] for row in payees.follow("12.00").rows] == ["Lyft"]
    assert sums(found.follow("Month").follow("30.00")).startswith("Debits 30.00")
    assert payees.follow("CSV").csv[-1] == ["total", "", "USD", "42.00", "0.00", "42.00"]


def test_a_total_with_many_lines_says_that_it_is_not_there_yet(school, visit, monkeypatch):
    monkeypatch.setattr(search_totals, "FEW", 2)
    page = visit("transfer/", q="lessons")
    assert sums(page).startswith("Not added up yet")
    assert sums(page.follow("Add up every match")).startswith("Debits 1,100.00 Credits 1,100.00")


@pytest.mark.on("sqlite", "postgresql")
@pytest.mark.parametrize("cash", ["", "Assets:Bank"])
def test_a_cash_flows_figures_lead_to_the_lines_against_cash(school, visit, cash):
    school.post("2024-07-01", "To savings", savings=100, main=-100)
    flow = visit("account/reports/cash-flow/", account=cash, start="2024-01-01", end="2025-12-31", by="year")
    assert flow.row("Opening cash") == ["0.00", "550.00", "0.00"]
    assert flow.row("Closing cash") == ["550.00", "750.00", "750.00"]
    assert sums(flow.follow("1,100.00")).startswith("Debits 0.00 Credits 1,100.00")


def test_a_statement_names_the_other_accounts_and_covers_a_branch(school, visit):
    page = visit("account/reports/statement/", account="Expenses")
    assert page.rows[1][1:3] == ["Studio Expenses:Rent", "Assets:Bank:Main"]
    assert page.follow("CSV").csv[3][-2:] == ["Income:Lessons; Equity:Retained", "Expenses:Rent"]
    newest = visit("account/reports/statement/", account="Assets:Bank:Main", newest_first="on")
    assert [row[-1] for row in newest.rows] == ["750.00 Dr", "750.00 Dr", "550.00 Dr", "900.00 Dr", "0.00"]


def test_the_overview_charts_income_expenses_and_cash(school, visit):
    school.ledger.mark_closing(school.closing)
    page = visit()
    assert page.row("USD")[:4] == ["750.00", "–", "–", "750.00"]
    tips = {words(tip) for tip in page.tree.iter("title")}
    assert {"Income, Mar 2024: 900.00", "Expenses, Jun 2024: 350.00", "30 Jun 2024: 550.00"} <= tips


def test_a_chart_is_previewed_imported_and_exported_by_those_who_may(books, visit, signed_in):
    def chart():
        return SimpleUploadedFile("chart.csv", b"code,name,type\n6100,Insurance,Expense\n")

    refused = Page.get(signed_in("accountant"), "account/import/").submit(file=chart())
    assert "ask a controller" in refused.rows[0][-1]
    preview = visit("account/import/").submit(file=chart())
    assert (preview.rows, Account.objects.count()) == ([["6100 Insurance", "Expense", "System", "New"]], 1)
    assert "Accounts opened: 1." in preview.confirm(file=chart()).text
    assert ["6100", "Insurance", "expense"] in preview.follow("CSV").csv
