"""The files of other bookkeeping programs import as they are."""

import csv
import io

import pytest

from kuatia_ledger.files.reading.programs import PROGRAMS
from kuatia_ledger.models import Account, Transfer
from tests.files import samples

pytestmark = pytest.mark.on("sqlite")

FILES = {
    "HLEDGER": (
        "hledger",
        2,
        {"assets:bank": "750.00", "assets:bank:roof": "150.00", "income:job": "-900.00"},
    ),
    "LEDGER": (
        "Ledger",
        2,
        {"Expenses:Meals": "21.50", "Assets:Cash": "-61.50", "Assets:Cash:Trip": "40.00"},
    ),
    "QUICKBOOKS": (
        "QuickBooks",
        3,
        {"Receivables": "300.00", "Sales": "-300.00", "Supplies": "82.00", "Checking": "-82.00"},
    ),
    "QUICKBOOKS_TEMPLATE": ("QuickBooks", 1, {"Rent": "400.00", "Checking": "-400.00"}),
    "XERO": ("Xero", 2, {"433": "60.00", "620": "-60.00", "416": "95.00", "721": "-95.00"}),
    "WAVE": ("Wave", 1, {"Till": "85.00", "Sales": "-85.00"}),
    "GNUCASH": ("GnuCash", 1, {"Expenses:Trips": "22.00", "Assets:Card": "-22.00"}),
    "ERPNEXT": ("ERPNext", 1, {"Cash - W": "700.00", "Debtors - W": "-700.00"}),
    "ODOO_ENTRIES": ("Odoo", 1, {"612000 Rent": "500.00", "101401 Bank": "-500.00"}),
    "ODOO_ITEMS": ("Odoo", 2, {"612000 Rent": "500.00", "620000 Fees": "3.00", "101401 Bank": "-503.00"}),
    "ZOHO": ("Zoho Books", 1, {"Petty Cash": "30.00", "Bank": "-30.00"}),
    "FEC": ("FEC", 2, {"411000": "90.00", "706000": "-90.00", "627000": "2.50", "512000": "-2.50"}),
    "FEC_WITH_SIDES": ("FEC", 1, {"411000": "90.00", "706000": "-90.00"}),
    "DATEV": ("DATEV", 2, {"1200": "235.10", "8200": "-250.00", "4930": "14.90"}),
    "FIREFLY": ("Firefly III", 2, {"Giro": "793.60", "Employer": "-800.00", "Transit": "6.40"}),
}


def codes(findings):
    return [finding.code for finding in findings]


def test_every_program_has_a_sample():
    assert {program.name for program in PROGRAMS} == {program for program, _, _ in FILES.values()}


@pytest.mark.parametrize("name", FILES)
def test_a_programs_file_gives_its_books_and_posts_once(load, balances, name):
    program, entries, books = FILES[name]
    asset = "INR" if name == "ERPNEXT" else "" if name in ("GNUCASH", "DATEV", "FIREFLY") else "USD"
    result = load(getattr(samples, name), asset=asset)
    assert (result.problems, result.program, result.posted, balances()) == ((), program, entries, books)
    again = load(getattr(samples, name), asset=asset)
    assert (again.problems, again.posted, again.already_there) == ((), 0, entries)
    assert again.notices == result.notices


@pytest.mark.parametrize("name", ["DATEV", "FIREFLY", "LEDGER"])
def test_a_programs_file_reads_the_same_from_a_workbook(load, balances, xlsx, name):
    def cell(text):
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return text

    text = getattr(samples, name).replace('\\"', "")
    rows = csv.reader(io.StringIO(text), delimiter=";" if name == "DATEV" else ",")
    result = load(xlsx(Sheet=[list(map(cell, row)) for row in rows]), asset="USD")
    assert (result.problems, balances()) == ((), FILES[name][2])


def test_an_overlapping_quickbooks_journal_posts_only_what_is_new(load, balances):
    assert load(samples.QUICKBOOKS_HEADER + samples.INVOICE, asset="USD").posted == 1
    result = load(samples.QUICKBOOKS, asset="USD")
    assert (result.posted, result.already_there, balances()) == (2, 1, FILES["QUICKBOOKS"][2])


def test_xeros_narration_is_the_description_and_its_description_the_memo(load, journal):
    load(samples.XERO, asset="GBP")
    assert journal()[0] == "2025-02-28 Prepaid cover | 433 60.00 GBP | February's share"


def test_ledgers_quotes_codes_and_notes_are_kept(load, journal):
    load(samples.LEDGER, asset="USD")
    assert journal()[0] == '2025-02-03 The "Anchor" | Expenses:Meals 21.50 USD | lunch'
    assert Transfer.objects.earliest("seq").reference == "17"


def test_datevs_days_fall_in_the_financial_year_of_its_first_row(load, journal):
    load(samples.DATEV)
    assert journal()[::2] == ["2024-12-16 Kurs | 1200 250.00 EUR", "2025-02-03 Papier | 4930 14.90 EUR"]


@pytest.mark.parametrize(
    ("file", "types"),
    [
        (samples.WAVE, {"Till": "asset", "Sales": "income"}),
        (samples.FIREFLY, {"Giro": "asset", "Employer": "income", "Transit": "expense"}),
    ],
)
def test_accounts_get_the_types_that_the_program_gives(load, file, types):
    load(file, asset="EUR")
    assert dict(Account.objects.values_list("code", "type")) == types


@pytest.mark.parametrize(
    ("file", "code"),
    [
        (samples.HLEDGER.replace("900.00,,,\n", "900.00,,,date:2025-02-05\n"), "line_date"),
        (samples.HLEDGER.replace("900.00,,,\n", "900.00,,,cleared [2025/2/5]\n"), "line_date"),
        (samples.XERO.replace("433,No VAT", "433,20% (VAT on Expenses)"), "tax_not_posted"),
        (samples.DATEV.replace('4930;""', '4930;"9"'), "tax_not_posted"),
        (samples.GNUCASH, "foreign_amount"),
    ],
)
def test_what_a_program_means_and_the_ledger_does_not_keep_gets_a_notice(load, file, code):
    result = load(file, asset="USD")
    assert (result.ok, codes(result.notices).count(code)) == (True, 1)


def test_the_callers_mapping_comes_before_the_programs(load, balances):
    load(samples.FEC, asset="EUR", columns={"account": "CompteLib"})
    assert balances() == {"Clients": "90.00", "Services": "-90.00", "Frais": "2.50", "Banque": "-2.50"}
