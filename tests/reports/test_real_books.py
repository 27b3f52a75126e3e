"""A nonprofit's books, against hledger's reading of the same file."""

import csv
import os
import subprocess
from datetime import date
from decimal import Decimal
from itertools import groupby
from pathlib import Path

import pytest

from kuatia_ledger import TransferBuilder, reports
from kuatia_ledger.files import ImportOptions, import_file
from kuatia_ledger.models import Account
from tests import tools

NONPROFIT = Path(__file__).parents[3] / "shared" / "books" / "nonprofit.csv"
FIRST, LAST = date(2015, 1, 1), date(2017, 12, 31)

pytestmark = pytest.mark.skipif(not NONPROFIT.exists(), reason="needs ../shared/books/nonprofit.csv")


@pytest.fixture
def hledger():
    """Runs `hledger balance`. The journal is written from the file here, so that nothing of ours comes between."""
    tools.require("hledger")
    journal = ""
    for _, group in groupby(csv.DictReader(NONPROFIT.read_text().splitlines()), lambda row: row["txnidx"]):
        rows = list(group)
        journal += (
            f"{rows[0]['date']} {rows[0]['description']}  ; paid:{rows[0]['description'].encode().hex()}\n"
        )
        for row in rows:
            journal += f"    {row['account']}  {row['amount']}{'  ; spent:' * row['account'].startswith('Expenses')}\n"

    def balance(query):
        command = [
            "hledger",
            "--file=-",
            "balance",
            "--flat",
            "--no-total",
            "--output-format=csv",
            *query.split(),
        ]
        done = subprocess.run(
            command, input=journal.encode(), capture_output=True, env=os.environ | {"LC_ALL": "C.UTF-8"}
        )
        _, *rows = csv.reader(done.stdout.decode().splitlines())
        assert rows, done.stderr.decode()
        return {name: tuple(int(Decimal(amount) * 100) for amount in amounts) for name, *amounts in rows}

    return balance


def as_debits(debits, credits):
    signed = ((row, sign) for section, sign in ((debits, 1), (credits, -1)) for row in section.rows)
    return {row.account.code: tuple(sign * amount for amount in row.amounts) for row, sign in signed}


def earnings():
    [sheet] = reports.balance_sheet(LAST)
    return sheet.current_earnings, sheet.retained_earnings, sheet.equity.totals, sheet.balanced


def close_the_year(ledger, year):
    entry, end = TransferBuilder(), date(year, 12, 31)
    balances = reports.account_totals(end, accounts=Account.objects.filter(type__in=["income", "expense"]))
    lines = [(row.account, row.balance) for row in balances]
    for account, amount in [*lines, ("Equity:Retained", -sum(amount for _, amount in lines))]:
        (entry.debit if amount > 0 else entry.credit)(account, "USD", abs(amount))
    return ledger.commit(entry.build(effective_at=end))


@pytest.mark.slow
def test_the_years_reports_give_hledgers_figures(ledger, hledger, settings):
    with NONPROFIT.open("rb") as file:
        imported = import_file(file, ImportOptions(create_missing=True))
    assert imported.ok
    assert "looks_like_closing" not in [notice.code for notice in imported.notices]
    quarters = hledger("^Income ^Expenses --quarterly -b 2015 -e 2018")

    def check_quarters():
        [report] = reports.income_statement(FIRST, LAST, by="quarter")
        assert as_debits(report.expenses, report.income) == quarters
        assert earnings() == (-77_635_65, 83_408_04, (0,), True)

    check_quarters()

    spent = {"accounts": Account.objects.under("Expenses")}
    [lyft] = reports.journal_totals(
        "Lyft", start=date(2016, 1, 1), end=date(2016, 12, 31), by="month", **spent
    )
    [months] = hledger("^Expenses desc:Lyft --monthly --depth=1 -b 2016 -e 2017").values()
    assert {group.key.month: group.debit - group.credit for group in lyft.groups} == {
        month: amount for month, amount in enumerate(months, 1) if amount
    }
    [payees] = reports.journal_totals(by="description", **spent)
    paid = {key.encode().hex(): (debit - credit,) for key, debit, credit in payees.groups if debit != credit}
    assert paid == hledger("tag:spent --pivot=paid")
    [accounts] = reports.journal_totals(by="account")
    assert {group.key.code: (group.debit,) for group in accounts.groups if group.debit} == hledger("amt:>0")
    assert {group.key.code: (-group.credit,) for group in accounts.groups if group.credit} == hledger(
        "amt:<0"
    )

    [flow] = reports.cash_flow(FIRST, LAST, Account.objects.under("Assets"), "year")
    net = {}
    for section, sign in ((flow.money_out, 1), (flow.money_in, -1)):
        for account, amounts in section.rows:
            net[account.code] = tuple(
                a + sign * b for a, b in zip(net.get(account.code, (0, 0, 0)), amounts, strict=True)
            )
    related = hledger("^Assets --related --yearly -b 2015 -e 2018")
    assert {code: amounts for code, amounts in net.items() if any(amounts)} == related
    assert {"Assets": flow.closing} == hledger("^Assets --historical --yearly --depth=1 -b 2015 -e 2018")

    ledger.create_account("Equity:Retained", type="equity", policy="system")
    closings = [close_the_year(ledger, year).transfer_id for year in (2015, 2016)]
    assert [entry.id for entry in reports.unmarked_closings(FIRST, LAST)] == closings
    for entry in closings:
        ledger.mark_closing(entry)
    check_quarters()

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"FISCAL_YEAR_START": 7}
    [years] = reports.income_statement(FIRST, LAST, by="year")
    ours = as_debits(years.expenses, years.income)
    for column, year in enumerate(range(2014, 2018)):
        theirs = hledger(f"^Income ^Expenses -b {year}-07-01 -e {year + 1}-07-01")
        assert {code: (amounts[column],) for code, amounts in ours.items() if amounts[column]} == theirs
    assert earnings()[:2] == (years.net[3], sum(years.net[:3]))
