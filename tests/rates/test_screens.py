from datetime import date
from functools import partial
from urllib.parse import urljoin

import pytest

from kuatia_ledger.approvals.audit import check_approvals
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.credits import Credits
from kuatia_ledger.rates.models import Quote
from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.admin.pages import Page, words
from tests.audit.edits import found_by
from tests.rates.trade import entry

pytestmark = pytest.mark.on("sqlite")

RATES = "/admin/kuatia_ledger_rates/quote/"
SHEET = "account/reports/balance-sheet/?at=2024-06-30&currency=USD"
INCOME = "account/reports/income-statement/?start=2024-06-01&end=2024-06-30&currency=USD"
TRIAL = "account/reports/trial-balance/?at=2024-06-30&currency=USD"
JUNE_3 = date(2024, 6, 3)


def test_every_converted_figure_leads_to_a_working_that_comes_to_it(shop, visit):  # noqa: F811
    for url, least in ((SHEET, 8), (INCOME, 7), (TRIAL, 5), (f"{INCOME}&compare=period", 7)):
        page = visit(url)
        assert "350.00" in page.row("Exchange difference")
        links = [link for link in page.tree.iter("a") if "/conversion/" in link.get("href")]
        assert len(links) >= least
        for link in links:
            assert visit(urljoin(page.url, link.get("href"))).row("Total")[0].split()[0] == words(link)
        assert any("Exchange difference" in row and "350.00" in row for row in page.follow("CSV").csv)
    assert visit(SHEET).row("30 Jun 2024")[:2] == ["EUR", "1.30"]
    assert "currency=USD" in visit(SHEET).links["Income statement"]


def test_an_accounts_working_has_each_day_with_its_rate_and_leads_to_the_lines(shop, visit):  # noqa: F811
    working = visit(INCOME).follow("440.00").follow("Each day’s")
    assert working.row("3 Jun 2024") == ["200.00 Cr", "EUR", "1.10", "220.00 Cr"]
    assert "/statement/?account=Income%3ASales&asset=EUR&start=2024-06-03" in working.links["200.00 Cr"]
    assert working.follow("CSV").csv[-1] == ["Total", "", "", "", "720.00"]


def test_grants_of_credit_are_one_row_of_a_converted_report(shop, visit):  # noqa: F811
    shop.set("EUR", "USD", "1.5")
    for amount in (10_00, 20_00):
        Credits("Liabilities:Ana", "EUR").grant(amount, source="Expenses:Rent")
    for report in ("balance-sheet", "trial-balance"):
        page = visit(f"account/reports/{report}/?currency=USD")
        assert not {"15.00", "30.00"} & page.links.keys()
        assert page.follow("45.00").row("Total") == ["45.00 Cr"]


def test_a_missing_rate_is_named_with_a_way_to_enter_it(shop, visit, settings):  # noqa: F811
    shop.ledger.commit(entry("Assets:Bank", "Income:Sales", "JPY", 500, JUNE_3))
    checklist = partial(visit, "periodchange/close/?through=2024-06-30")
    assert "2 days have no rate from JPY to USD 3 Jun 2024, 30 Jun 2024" in checklist().text
    refused = visit(SHEET)
    assert (refused.status, refused.rows, visit(f"{SHEET}&export=csv").status) == (409, [], 409)
    assert "There is no recent rate from JPY to USD for 3 Jun 2024." in refused.text
    refused.follow("Enter it").submit(rate="0.0064")
    assert "1 day has no rate" in checklist().text
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RATES_LEAVE_OUT": ["JPY"]}
    assert "Every rate for the reports in USD is there" in checklist().text
    assert "These figures leave out JPY." in visit(SHEET).text
    assert visit(SHEET).follow("CSV").csv[-1][0] == "These figures leave out JPY."
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RATES_CURRENCY": "eur"}
    assert "1 day has no rate from USD to EUR 20 Jun 2024" in checklist().text
    assert visit(f"{SHEET}&asset=EUR").errors == {"currency": "To convert, set Asset to All."}


def test_only_the_reports_that_convert_offer_to(shop, visit):  # noqa: F811
    assert all("Convert to" in visit(report).text for report in (SHEET, INCOME, TRIAL))
    for unconverted in ("account/chart/?currency=USD", "account/reports/cash-flow/?currency=USD"):
        page = visit(unconverted)
        assert "Convert to" not in page.text
        assert "USD" not in page.follow("CSV").response["Content-Disposition"]


def test_the_overview_adds_everything_up_in_the_currency_that_is_chosen(shop, visit):  # noqa: F811
    assert "There is no recent rate from EUR to USD" in visit(currency="USD").text
    shop.set("EUR", "USD", "1.30")
    assert "Assets 1,790.00 USD" in visit(currency="USD").text
    assert "1,790.00" not in visit().text


def test_a_rate_is_previewed_corrected_and_withdrawn(shop, visit):  # noqa: F811
    preview = visit(RATES, end="2024-06-03").follow("Correct").preview(rate="11.050", reason="<b>A slip")
    assert "On 3 Jun 2024, 1 EUR = 11.050 USD. That makes 1 USD = 0.0904977 EUR." in preview.text
    assert "Until now that day had 1 EUR = 1.10 USD on 3 Jun 2024. The two are far apart." in preview.text
    assert Quote.objects.count() == 4
    history = preview.confirm()
    assert history.rows[2:4] == [
        ["3 Jun 2024", "EUR", "11.050", "USD", "controller", "<b>A slip Correct · Withdraw"],
        ["3 Jun 2024", "EUR", "1.10", "USD", "Replaced"],
    ]
    assert "3 Jun 2024: 11.0500" in words(history.having("chart")[0])
    visit(RATES, end="2024-06-03").follow("Withdraw").submit(reason="A holiday")
    assert shop.rate("EUR", "USD", JUNE_3) == 1
    assert len(visit(RATES).follow("CSV").csv) == 7
    assert "1 EUR = 11.050 USD · 3 Jun 2024" in visit("event/").text
    shop.ledger.close_period(date(2024, 6, 30))
    assert "Correct" not in visit(RATES).links
    assert "closed through" in visit(f"{RATES}add/").preview(rate="2", day="2024-06-10").errors["day"]


@pytest.mark.on("postgresql", "sqlite")
def test_a_long_history_comes_a_page_at_a_time_newest_first(rates, visit):  # noqa: F811
    for month, day in ((month, day) for month in (2, 1) for day in range(1, 29)):
        rates.set("EUR", "JPY", "160", date(2024, month, day))
    first = visit(RATES)
    assert [first.rows[0][0], first.follow("Next page").rows[0][0]] == ["28 Feb 2024", "6 Jan 2024"]
    assert [visit(RATES, **bad).status for bad in ({"pair": "x"}, {"end": "x"}, {"after": "\0"})] == [400] * 3


def test_an_empty_ledger_opens_and_an_auditor_only_reads(ledger, signed_in):  # noqa: F811
    auditor = signed_in("auditor")
    assert "No rate has been entered yet." in Page.get(auditor, RATES).text
    assert Page.get(auditor, f"{RATES}conversion/").status == 400
    assert [auditor.get(RATES + path).status_code for path in ("add/", "1/withdraw/")] == [403, 403]


def test_a_change_of_rates_can_wait_for_approval(shop, visit, signed_in, settings):  # noqa: F811
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [{"actions": ["change_rates"]}]}
    checker = signed_in("cy", is_superuser=True)
    for rate in ("1.15", "1.16"):
        preview = visit(f"{RATES}add/").preview(rate=rate, day="2024-06-03")
        assert "asks for 1 approval of changing exchange rates" in preview.text
        waiting = preview.confirm()
    assert "Rate: 1 EUR = 1.16 USD Replaces: 1 EUR = 1.10 USD" in waiting.text
    assert shop.look_up("EUR", "USD", JUNE_3).quotes[0].rate == "1.10"
    for request in Request.objects.order_by("id"):
        Page.get(checker, f"/admin/kuatia_ledger_approvals/request/{request.id}/approve/").submit()
    # The second would replace another rate than its checker saw.
    assert shop.look_up("EUR", "USD", JUNE_3).quotes[0].rate == "1.15"
    assert (Quote.objects.latest("id").actor, found_by(check_approvals)) == ("controller", "")
