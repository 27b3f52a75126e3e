import csv
import io
from datetime import date

import openpyxl
import pytest

from kuatia_ledger import Policy
from tests.api.clients import content, refusal


@pytest.fixture
def year(books, api):
    books.open("cash", policy=Policy.EXTERNAL, type="asset")
    books.open("sales", policy=Policy.SYSTEM, type="income")
    books.open("rent", policy=Policy.SYSTEM, type="expense")
    books.pay("cash", "sales", "300.00", effective_at=date(2025, 1, 10), description="=1+1")
    books.pay("rent", "cash", "75.63", effective_at=date(2025, 2, 10))
    return f"accounts/{books.ledger.account('cash').id}/statement/"


def rows(response):
    assert response["Content-Disposition"].startswith("attachment")
    if "spreadsheet" in response["Content-Type"]:
        return [list(row) for row in openpyxl.load_workbook(io.BytesIO(content(response))).active.values]
    return list(csv.reader(io.StringIO(content(response).decode("utf-8-sig"))))


def test_the_trial_balance(api, year):
    [trial] = api.read("reports/trial-balance/", at="2025-12-31")["results"]
    assert [tuple(row.values()) for row in trial.pop("rows")] == [
        ("cash", "224.37", "0.00"),
        ("rent", "75.63", "0.00"),
        ("sales", "0.00", "300.00"),
    ]
    assert trial == {"asset": "USD", "debit": "300.00", "credit": "300.00", "balanced": True}
    assert rows(api.get("reports/trial-balance/", at="2025-01-31", format="csv")) == [
        ["account", "asset", "debit", "credit"],
        ["cash", "USD", "300.00", ""],
        ["sales", "USD", "", "300.00"],
    ]


def test_the_balance_sheet_balances_with_earnings_and_shows_untyped_accounts(api, year):
    [sheet] = api.read("reports/balance-sheet/")["results"]
    assert sheet["assets"] == {"rows": [{"account": "cash", "amounts": ["224.37"]}], "totals": ["224.37"]}
    assert (sheet["earnings"], sheet["claims"], sheet["balanced"]) == ("224.37", "224.37", True)
    assert [row["account"] for row in sheet["untyped"]["rows"]] == ["bank", "wallet:ana"]
    assert ["Assets", "cash", "USD", 224.37] in rows(api.get("reports/balance-sheet/", format="xlsx"))


def test_the_income_statement_by_month(api, year):
    query = {"end": "2025-02-28", "by": "month"}
    [report] = api.read("reports/income-statement/", **query)["results"]
    assert report["periods"][1] == {"start": "2025-02-01", "end": "2025-02-28"}
    assert (report["expenses"]["totals"], report["net"]) == (["0.00", "75.63"], ["300.00", "-75.63"])
    table = rows(api.get("reports/income-statement/", format="csv", **query))
    assert ["Net income", "", "USD", "300.00", "-75.63"] in table
    assert (
        refusal(api.get("reports/income-statement/", start="1900-01-01", by="month"))[1] == "limit_exceeded"
    )


def test_a_statement_is_on_the_accounts_normal_side(api, year):
    february = api.read(year, asset="USD", start="2025-02-01", end="2025-02-28")
    assert (february["opening"], february["closing"]) == ("300.00", "224.37")
    assert [(row["debit"], row["credit"], row["balance"]) for row in february["results"]] == [
        (None, "75.63", "224.37")
    ]
    assert [row[6] for row in rows(api.get(year, asset="USD", format="csv"))] == [
        "balance",
        "0.00",
        "300.00",
        "224.37",
    ]
    assert refusal(api.get(year)) == (400, "missing_field", "asset")
    assert refusal(api.get(year, asset="EUR", format="csv")) == (400, "unknown_asset", "asset")
    assert refusal(api.get(year, asset="USD", cursor="x")) == (400, "invalid_value", "cursor")


def test_the_journal_is_exported_with_the_lists_filters(api, year):
    _, debit, credit = rows(api.get("transfers/export/", format="xlsx", account="sales"))
    assert (debit[3], debit[5:7], credit[5:8]) == ("=1+1", ["cash", 300], ["sales", None, 300])
    assert [
        row[5] for row in rows(api.get("transfers/export/", start="2025-02-01", end="2025-02-28"))[1:]
    ] == [
        "rent",
        "cash",
    ]
    journal = content(api.get("transfers/export/", format="hledger", amount="75.63")).decode()
    assert ("-75.63 USD" in journal, "sales" in journal) == (True, False)
