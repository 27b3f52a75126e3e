"""The chart of accounts as a file, imported closing entries, and the year's reports as commands."""

import io
from datetime import date

import pytest
from django.core.management import CommandError, call_command

from kuatia_ledger import reports
from kuatia_ledger.files import export_chart, import_chart, write_table
from kuatia_ledger.models import Account

CLOSED_YEAR = """entry,date,description,account,debit,credit,asset
1,2025-03-10,Lessons,Assets:Bank,900.00,,USD
1,,,Income:Lessons,,900.00,USD
2,2025-06-02,Studio,Expenses:Rent,350.00,,USD
2,,,Assets:Bank,,350.00,USD
3,2025-12-31,Year-end close,Income:Lessons,900.00,,USD
3,,,Expenses:Rent,,350.00,USD
3,,,Equity:Retained,,550.00,USD
"""


def chart(text, **options):
    return import_chart(io.BytesIO(text.encode()), **options)


def accounts():
    return list(Account.objects.order_by("code").values_list("code", "name", "type", "policy"))


def run(*arguments):
    said = io.StringIO()
    call_command(*arguments, stdout=said, stderr=said)
    return said.getvalue().splitlines()


def test_the_importer_tells_of_a_closing_entry_and_marks_it_when_asked_even_later(load):
    [notice] = load(CLOSED_YEAR).notices
    assert (notice.code, notice.value, notice.option) == (
        "looks_like_closing",
        "Year-end close",
        "mark_closing",
    )
    load(CLOSED_YEAR, mark_closing=True, dry_run=True)
    year = date(2025, 1, 1), date(2025, 12, 31)
    assert reports.income_statement(*year)[0].net == (0,)
    assert load(CLOSED_YEAR, mark_closing=True).already_there == 3
    [report] = reports.income_statement(*year, by="month")
    assert (sum(report.income.totals), sum(report.expenses.totals), report.net[-1]) == (900_00, 350_00, 0)
    assert load(CLOSED_YEAR).notices == ()


def test_a_chart_opens_and_changes_accounts_and_a_dry_run_does_neither(books):
    text = "Our chart\n*Code;Name;Type\n6100;Insurance;Expenses\n\n"
    text += "Equity:Drawings;;\nBANK;Main;asset\n2100;Tax;liability\n"
    before = accounts()
    assert (chart(text, dry_run=True).opened, accounts()) == (3, before)
    assert chart(text).changed == 1
    assert accounts() == [
        ("2100", "Tax", "liability", "no_overdraft"),
        ("6100", "Insurance", "expense", "system"),
        ("Equity:Drawings", "", "equity", "system"),
        ("bank", "Main", "asset", "external"),
    ]


def test_a_chart_with_problems_names_each_line_and_changes_nothing(ledger):
    result = chart(
        "code,name,type,policy\n1,A,asset\n2,B,bank\n1,C,asset\n,D,asset\n3,E,asset,no overdraft\n"
    )
    assert ([problem.line for problem in result.problems], accounts()) == ([3, 4, 5, 6], [])
    assert [problem.code for text in ("", "date,amount\n") for problem in chart(text).problems] == [
        "bad_header"
    ] * 2


@pytest.mark.on("sqlite")
@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_an_exported_chart_reads_back_unchanged(books, format):
    books.open("0100", "=SUM(A1)", name='-"Odd", name', type="income")
    result = import_chart(io.BytesIO(b"".join(write_table(*export_chart(), format))))
    assert (result.problems, result.changes, result.unchanged) == ((), [], 3)


@pytest.mark.on("sqlite")
@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_chart_keeps_the_apostrophe_that_a_code_or_a_name_starts_with(books, format):
    books.open("'=1", name="'+44 office")
    result = import_chart(io.BytesIO(b"".join(write_table(*export_chart(), format))))
    assert (result.problems, result.changes) == ((), [])


@pytest.mark.on("sqlite")
def test_a_code_that_a_spreadsheet_cut_short_opens_no_account(ledger, xlsx):
    workbook = xlsx(Chart=[["code", "name"], [1234567890123450, "Card"]])
    for file in (b"code,name\n1.23457E+15,Card\n", workbook):
        [problem] = import_chart(io.BytesIO(file)).problems
        assert (problem.line, problem.column, problem.code) == (2, "code", "invalid_value")
    assert accounts() == []


@pytest.mark.on("sqlite")
def test_a_formula_that_was_never_computed_is_no_empty_cell_of_a_chart(ledger, xlsx):
    workbook = xlsx(Chart=[["code", "type"], ["6100", '=LOWER("Expense")'], ["=A2+1"]])
    problems = import_chart(io.BytesIO(workbook)).problems
    assert [(problem.line, problem.column, problem.code) for problem in problems] == [
        (2, "type", "missing_value"),
        (3, "code", "missing_value"),
    ]
    assert accounts() == []


@pytest.mark.on("sqlite")
def test_the_chart_command(ledger, tmp_path):
    (file := tmp_path / "chart.csv").write_text("code,name,type\n6100,Insurance,expense\n")
    assert run("kuatia_chart", "import", file)[-1] == "Accounts: 1 opened, 0 changed, 0 already there."
    assert run("kuatia_chart", "export") == file.read_text().splitlines()
    with pytest.raises(CommandError, match="cannot read"):
        run("kuatia_chart", "import", tmp_path / "absent.csv")


@pytest.mark.on("sqlite")
def test_the_years_reports_as_commands(school):
    def report(line):
        return run("kuatia_report", *line.split(), "--format=csv")

    assert school.closing.transfer_id in report("income-statement --end 2024-12-31")[-1]
    school.ledger.mark_closing(school.closing)
    assert (
        report("income-statement --end 2025-12-31 --compare year")[-1]
        == "Net income,,USD,200.00,550.00,-350.00,-63.6"
    )
    assert report("balance-sheet --at 2025-12-31")[-4:-1] == [
        "Earnings to date,,USD,750.00",
        "Retained earnings,,USD,550.00",
        "Current earnings,,USD,200.00",
    ]
    assert report("trial-balance --at 2025-12-31 --year-only")[-1] == "Retained earnings,USD,,550.00"
    flow = report("cash-flow --account Assets:Bank --end 2024-06-30 --by quarter")
    assert (flow[0], flow[-1]) == ("section,account,asset,2024-Q1,2024-Q2", "Closing cash,,USD,900.00,550.00")
    assert report(
        "journal-totals --account Income --account Expenses --by description --limit 1 --without-closing"
    )[1:] == [
        "group,Lessons,USD,0.00,1100.00,-1100.00",
        "others,,USD,350.00,0.00,350.00",
        "total,,USD,350.00,1100.00,-750.00",
    ]
    assert report("statement --account Assets --asset USD --branch --other-accounts")[-1].endswith(
        "Main,Income:Lessons"
    )
    for line in (
        "cash-flow",
        "cash-flow --account Asset",
        "income-statement --by account",
        "balance-sheet --year-only",
    ):
        with pytest.raises(CommandError):
            report(line)
