from datetime import UTC, date, datetime
from functools import cache
from pathlib import Path

import pytest

from kuatia_ledger.admin.widgets import trees
from kuatia_ledger.files import ImportOptions, import_file
from tests.admin.pages import words

NONPROFIT = Path(__file__).parents[3] / "shared" / "books" / "nonprofit.csv"


@pytest.fixture
def firm(books):
    for code, type in (
        ("Assets:Bank", "asset"),
        ("Equity:Capital", "equity"),
        ("Income:Sales", "income"),
        ("Expenses:Office", "expense"),
        ("Expenses:Office:Rent", "expense"),
        ("suspense", None),
    ):
        books.open(code, type=type, policy="system")
    for debit, credit, amount, month in (
        ("Assets:Bank", "Equity:Capital", "5000.00", 1),
        ("Assets:Bank", "Income:Sales", "900.00", 1),
        ("Expenses:Office:Rent", "Assets:Bank", "1200.00", 2),
        ("Expenses:Office", "Assets:Bank", "30.00", 2),
        ("Assets:Bank", "suspense", "7.00", 2),
    ):
        books.pay(debit, credit, amount, description=f"{debit}/{credit}", effective_at=date(2021, month, 15))
    return books


def test_the_balance_sheet_balances_with_earnings_and_accounts_without_a_type(firm, visit):
    assert visit("account/reports/balance-sheet/", at="2021-12-31").rows == [
        ["Assets"],
        ["Bank", "4,677.00"],
        ["Total assets", "4,677.00"],
        ["Liabilities"],
        ["Total liabilities", "0.00"],
        ["Equity"],
        ["Capital", "5,000.00"],
        ["Earnings to date", "−330.00"],
        ["Retained earnings", "0.00"],
        ["Current earnings", "−330.00"],
        ["Total equity", "4,670.00"],
        ["Accounts without a type"],
        ["suspense", "7.00"],
        ["Total without a type", "7.00"],
        ["Total liabilities, equity and other", "4,677.00"],
    ]


def test_the_income_statement_sets_months_side_by_side_with_subtotals(firm, visit):
    page = visit("account/reports/income-statement/", start="2021-01-01", end="2021-02-28", by="month")
    assert page.row("Office") == ["–", "1,230.00", "1,230.00"]
    assert page.row("Office itself") == ["–", "30.00", "30.00"]
    assert page.row("Net income") == ["900.00", "−1,230.00", "−330.00"]
    assert page.row("suspense") == ["–", "7.00", "7.00"]
    header, *rows = page.follow("CSV").csv
    assert header[4:] == ["Jan 2021", "Feb 2021", "Total"]
    assert ["USD", "Net income", "", "", "900.00", "-1230.00", "-330.00"] in rows


@pytest.mark.on("sqlite")
def test_two_accounts_of_a_section_never_look_alike(firm, visit):
    firm.open("Revenue:Sales", type="income", policy="system")
    firm.pay("Assets:Bank", "Revenue:Sales", "5.00", effective_at=date(2021, 1, 20))
    assert visit("account/reports/income-statement/", start="2021-01-01").rows[1:5] == [
        ["Income", "900.00"],
        ["Sales", "900.00"],
        ["Revenue", "5.00"],
        ["Sales", "5.00"],
    ]


@pytest.mark.on("sqlite")
def test_switching_reports_keeps_the_date_and_the_asset(firm, visit):
    income = visit("account/reports/balance-sheet/", at="2021-01-31", asset="USD").follow("Income statement")
    assert "1 Jan 2021 to 31 Jan 2021" in income.text
    assert income.row("Net income") == ["900.00"]
    assert income.follow("Trial balance").url.endswith("?at=2021-01-31&asset=USD")
    statement = income.follow("Account statement")
    assert (statement.status, statement.url.partition("?")[2]) == (
        200,
        "start=2021-01-01&end=2021-01-31&asset=USD",
    )
    assert [words(link) for link in statement.having("views")[0] if link.get("aria-current")] == [
        "Account statement"
    ]


@pytest.mark.on("postgresql")
def test_the_chart_of_accounts_has_every_account_and_subtotals(firm, visit):
    page = visit("account/chart/")
    assert page.row("Expenses") == page.row("Office") == ["1,230.00 Dr"]
    assert page.row("Rent") == ["Expense", "1,200.00 Dr"]
    assert page.row("bank") == []


@pytest.mark.on("sqlite")
def test_every_figure_links_to_its_lines(firm, visit):
    opened = cache(visit)
    for url in (
        "chart/",
        "reports/trial-balance/",
        "reports/balance-sheet/",
        "reports/income-statement/?start=2021-01-01",
    ):
        page = visit(f"account/{url}")
        rows = list(page.tree.iter("tr"))
        # A trial balance's totals add up the page itself.
        cells = [cell for row in (rows[:-1] if "trial" in url else rows) for cell in row if cell.tag == "td"]
        figures = [c for c in cells if "figure" in c.get("class") and words(c) not in ("", "–", "0.00")]
        assert len(figures) > 5
        for cell in figures:
            lines = opened(cell.find("a").get("href"))
            if "/statement/" in lines.url:
                assert lines.rows[-1][-1].split()[0] == words(cell).split()[0]
            assert lines.rows
    subtotal = visit("account/reports/income-statement/", start="2021-01-01").follow("1,230.00")
    assert [row[1].split("/")[0] for row in subtotal.rows] == ["Expenses:Office", "Expenses:Office:Rent"]


@pytest.mark.on("postgresql")
def test_two_assets_are_never_added(firm, visit):
    firm.ledger.create_asset("JPY", 0)
    firm.ledger.pay("Assets:Bank", "Income:Sales", "JPY", 1_000)
    totals = [row[1:] for row in visit("account/reports/trial-balance/").rows if row[0] == "Total"]
    assert totals == [["5,907.00", "5,907.00"], ["1,000", "1,000"]]
    assert visit("account/reports/trial-balance/", asset="JPY").row("Total") == ["1,000", "1,000"]
    assert visit().row("JPY") == ["1,000", "–", "–", "1,000", "–", "1,000", "Balanced"]


@pytest.mark.on("postgresql")
def test_a_long_report_sums_up_the_rest_until_asked_for_all(books, visit, monkeypatch):
    monkeypatch.setattr(trees, "MOST_SIBLINGS", 2)
    monkeypatch.setattr(trees, "MOST_ROWS", 3)
    for number in range(5):
        books.deposit(f"wallet:{number}", "10.00")
    trial = visit("account/reports/trial-balance/")
    assert trial.row("3 more: show all") == ["0.00", "30.00"]
    assert len(trial.follow("3 more: show all").rows) == len(trial.follow("CSV").csv[1:]) == 7
    sheet = visit("account/reports/balance-sheet/")
    assert (sheet.row("wallet"), sheet.row("4 more: show all")) == (["50.00"], ["40.00"])
    assert sheet.follow("4 more: show all").row("4") == ["10.00"]


def test_change_is_not_turnover_and_backdating_moves_then_and_now(books, visit):
    def closing(**period):
        return visit("account/reports/statement/", account="ana", **period).rows[-1][-3:]

    books.deposit("ana", "100.00", effective_at=date(2021, 1, 5))
    books.pay("ana", "luis", "40.00")
    assert (closing(end="2021-01-31")[-1], closing()) == ("100.00 Cr", ["40.00", "100.00", "60.00 Cr"])
    books.deposit("ana", "20.00", effective_at=date(2021, 1, 20))
    assert (closing(end="2021-01-31")[-1], closing()[-1]) == ("120.00 Cr", "80.00 Cr")


def test_a_day_is_the_ledgers_whatever_the_sites_time_zone(books, visit, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TIME_ZONE": "Asia/Singapore"}
    books.open("sales", type="income", policy="system")
    books.deposit(
        "sales", "1.00", description="Old", effective_at=datetime(2020, 12, 31, 15, 59, 59, 500_000, UTC)
    )
    books.deposit("sales", "2.00", description="New", effective_at=datetime(2020, 12, 31, 16, 30, tzinfo=UTC))
    years = visit("account/reports/income-statement/", start="2020-01-01", end="2021-12-31", by="year")
    assert years.row("Net income") == ["1.00", "2.00", "3.00"]
    assert years.follow("2.00").rows[1][:2] == ["1 Jan 2021", "New"]
    assert [row[:2] for row in visit("transfer/", end="2020-12-31").rows] == [["31 Dec 2020", "Old"]]
    assert "1 Jan 2021, 00:30" in visit("transfer/").follow("New").text


@pytest.mark.skipif(not NONPROFIT.exists(), reason="needs ../shared/books/nonprofit.csv")
@pytest.mark.on("postgresql")
def test_a_nonprofits_real_books_give_its_published_figures(ledger, visit):
    with NONPROFIT.open("rb") as file:
        assert import_file(file, ImportOptions(create_missing=True)).ok
    years = visit("account/reports/income-statement/", start="2015-01-01", end="2017-12-31", by="year")
    assert years.row("Net income")[:3] == ["26,300.65", "57,107.39", "−77,635.65"]
    for year in (2015, 2016, 2017):
        sheet = visit("account/reports/balance-sheet/", at=f"{year}-12-31")
        assert sheet.row("Total assets") == sheet.row("Total liabilities and equity") != ["0.00"]
    assert visit("account/reports/trial-balance/", at="2017-12-31").row("Total") == ["291,219.51"] * 2
