"""A file that cannot be read for certain posts nothing, and says why."""

import io
import zipfile
from datetime import date

import pytest

from kuatia_ledger import Policy
from kuatia_ledger.core import limits
from kuatia_ledger.files import problems
from kuatia_ledger.models import Account, Asset, Event

PAYMENTS = "date,from,to,amount,asset,description\n"
JOURNAL = "entry,date,account,debit,credit,asset\n"


def places(result):
    return [(problem.line, problem.column, problem.value, problem.code) for problem in result.problems]


@pytest.fixture
def wallets(ledger):
    ledger.create_asset("USD", decimals=2)
    ledger.create_account("bank", policy=Policy.EXTERNAL)
    for code in ("wallet:ana", "wallet:luis", "wallet:iced"):
        ledger.create_account(code)
    ledger.freeze("wallet:iced")


def test_a_bad_row_50_of_100_posts_nothing_and_is_named(ledger, load, journal):
    rows = [f"2024-01-15,a,b,{'five' if line == 50 else line},USD,\n" for line in range(2, 101)]
    result = load(PAYMENTS + "".join(rows))
    assert places(result) == [(50, "amount", "five", "bad_amount")]
    assert str(result.problems[0]).startswith("line 50, column amount, 'five': not an amount")
    assert (result.posted, journal()) == (0, [])
    assert not any(model.objects.using(ledger.using).exists() for model in (Account, Asset, Event))


@pytest.mark.parametrize("dry_run", [False, True])
def test_every_problem_is_listed_at_once(ledger, wallets, load, journal, dry_run):
    ledger.close_period(date(2023, 12, 31))
    result = load(
        JOURNAL
        + "1,2024-01-15,bank,10.00,,USD\n1,,wallet:ana,,10.00,USD\n"
        + "2,2024-01-15,bank,5.00,,USD\n2,,wallet:ana,,4.25,USD\n"
        + "3,2024-01-32,bank,1.005,,USD\n3,,walet:ana,,1.00,USD\n"
        + "4,2023-06-01,bank,1.00,,USD\n4,,wallet:ana,,1.00,USD\n"
        + "5,2024-01-16,wallet:luis,,18.00,USD\n5,,wallet:ana,18.00,,USD\n"
        + "6,2024-01-16,wallet:ana,10.00,,USD\n6,,wallet:luis,,10.00,USD\n"
        + "7,2024-01-16,bank,1.00,,USD\n7,,wallet:iced,,1.00,USD\n"
        + "8,2999-01-01,bank,1.00,,USD\n8,,wallet:ana,,1.00,USD\n",
        create_missing=False,
        dry_run=dry_run,
    )
    assert places(result) == [
        (4, "entry", "2", "unbalanced"),
        (6, "date", "2024-01-32", "bad_date"),
        (6, "debit", "1.005", "bad_amount"),
        (7, "account", "walet:ana", "unknown_account"),
        (8, "date", "2023-06-01", "period_closed"),
        (11, "account", "wallet:ana", "insufficient_funds"),
        (15, "account", "wallet:iced", "account_frozen"),
        (16, "date", "2999-01-01", "invalid_date"),
    ]
    assert "debits exceed credits by 0.75 USD" in result.problems[0].cause
    assert "the nearest is 'wallet:ana'" in result.problems[3].cause
    assert "8.00 USD short" in result.problems[5].cause
    assert journal() == []


@pytest.mark.parametrize(
    ("row", "flag", "option", "first_line"),
    [
        (
            '2024-01-15,a,b,"1,000",USD,',
            "--decimal-mark",
            {"decimal_mark": "."},
            "2024-01-15  | a 1000.00 USD",
        ),
        ("2024-01-15,a,b,1.000,USD,", "--decimal-mark", {"decimal_mark": "."}, "2024-01-15  | a 1.00 USD"),
        ("03/04/2026,a,b,1,USD,", "--date-order", {"date_order": "dmy"}, "2026-04-03  | a 1.00 USD"),
        ("2024-01-15,a,b,1.5,BTC,", "--decimals", {"decimals": {"btc": 8}}, "2024-01-15  | a 1.50000000 BTC"),
        ("2024-01-15,a,b,$1,,", "--asset", {"asset": "CAD"}, "2024-01-15  | a 1.00 CAD"),
        (
            "2024-01-15,a,b,1,USD,Аренда",
            "--encoding",
            {"encoding": "cp1251"},
            "2024-01-15 Аренда | a 1.00 USD",
        ),
    ],
)
def test_what_the_file_cannot_settle_names_the_option_that_does(load, journal, row, flag, option, first_line):
    data = (PAYMENTS + row).encode("cp1251")
    (problem,) = load(data).problems
    assert problem.line == 2
    assert f"({flag})" in str(problem)
    assert load(data, **option).posted == 1
    assert journal()[0] == first_line


@pytest.mark.on("postgresql")
@pytest.mark.parametrize(
    ("data", "line", "code"),
    [
        (PAYMENTS + "2024-01-15,a,b,€5.00,USD,", 2, "bad_amount"),
        (PAYMENTS + "2024-01-15,a,b,5k,USD,", 2, "bad_amount"),
        (PAYMENTS + "2024-01-15,a,b,-5.00,USD,", 2, "bad_amount"),
        (PAYMENTS + "2024-01-15,a,b,0.5,JPY,", 2, "bad_amount"),
        (PAYMENTS + "2024-01-15,a,b," + "9" * 40 + ",USD,", 2, "limit_exceeded"),
        (PAYMENTS + "2024-01-15,a,b,,USD,", 2, "missing_value"),
        (PAYMENTS + "2024-01-15,a,,5,USD,", 2, "missing_value"),
        (PAYMENTS + "2024-01-15,a,b,5,USD,\n,a,b,5,USD,", 3, "missing_value"),
        (PAYMENTS + "2024-01-15,a,#N/A,5,USD,", 2, "missing_value"),
        (PAYMENTS + "2024-01-15,a,A,5,USD,", 2, "self_payment"),
        (PAYMENTS + "2024-01-15,a,system:mine,5,USD,", 2, "reserved_account"),
        (PAYMENTS + "2024-01-15,a,b\0,5,USD,", 2, "invalid_value"),
        (PAYMENTS + "2024-01-15,a,b,5,USD,x\0", 2, "invalid_value"),
        (PAYMENTS + "2024-01-15,a,b,5,USD,Smith, John", 2, "extra_cells"),
        (PAYMENTS + '2024-01-15,a,b,5,USD,"12 inch\n2024-01-15,a,b,6,USD,', 2, "bad_quotes"),
        (PAYMENTS + "2024-01-15,a,b,5,USD,\nTotal,,,6,,", 3, "bad_total"),
        (
            PAYMENTS.encode() + "2024-01-15,a,b,5,USD,é\n".encode() + b"2024-01-15,a,b,5,USD,\xe9",
            3,
            "unknown_encoding",
        ),
        ("date,from,to,asset,amount,description\n2024-01-15,a,b,USD,1,200.50,", 2, "extra_cells"),
        ("date,from,to,asset,Amount (cents)\n2024-01-15,a,b,USD,500", 2, "bad_amount"),
        ("date,from,to,asset,amount,amount\n2024-01-15,a,b,USD,5,6", 1, "bad_header"),
        ("date,from,to,asset\n2024-01-15,a,b,USD", 1, "bad_header"),
        ("from,to,amount,asset\na,b,5,USD", 1, "bad_header"),
        (JOURNAL + "1,2024-01-15,a,5,5,USD", 2, "bad_amount"),
        (JOURNAL + "1,,a,5,,USD\n1,,b,,5,USD", 2, "missing_value"),
        ("date,account,amount,debit,credit,asset\n2024-01-15,a,6,5,,USD\n,b,-5,,5,USD", 2, "bad_amount"),
        (PAYMENTS, 1, "empty_file"),
        ("", None, "empty_file"),
        (b"\xd0\xcf\x11\xe0 an old workbook", None, "unknown_format"),
        (b"PK\x03\x04 cut short", None, "unknown_format"),
    ],
)
def test_a_doubtful_file_is_refused(load, journal, data, line, code):
    assert [(problem.line, problem.code) for problem in load(data).problems] == [(line, code)]
    assert journal() == []


def test_an_entry_with_two_dates_is_told_so(load):
    result = load(JOURNAL + "1,2024-01-15,a,5,,USD\n1,2024-01-16,b,,5,USD\n")
    assert ["another date" in problem.cause for problem in result.problems] == [True, True]


def test_one_fault_on_many_lines_is_one_problem(wallets, load):
    (problem,) = load(PAYMENTS + "2024-01-15,bank,ana,5,USD,\n" * 14, create_missing=False).problems
    assert "the nearest is 'wallet:ana'" in problem.cause
    assert str(problem).endswith("also on lines 3, 4, 5, 6, 7, 8, 9, 10, 11, 12 and 3 more")


def test_problems_past_the_limit_are_counted(load, monkeypatch):
    monkeypatch.setattr(problems, "MOST_LISTED", 2)
    result = load(PAYMENTS + "".join(f"2024-01-15,a,b,x{n}x,USD,\n" for n in range(5)))
    assert (len(result.problems), result.summary) == (2, "5 problems. Nothing was posted.")


def test_a_debit_that_the_user_may_not_make_is_a_problem(wallets, load):
    rows = "2024-01-15,bank,wallet:ana,5,USD,\n2024-01-15,wallet:ana,bank,0,USD,\n"
    rows += "2024-01-15,system:issuance,bank,5,USD,"
    result = load(PAYMENTS + rows, may_debit=lambda account: Policy(account.policy).has_floor)
    assert places(result) == [
        (2, "from", "bank", "debit_not_permitted"),
        (4, "from", "system:issuance", "debit_not_permitted"),
    ]


def test_a_negative_credit_counts_as_a_debit_for_permission(wallets, load):
    rows = "1,2024-01-15,bank,,-5,USD\n1,,wallet:ana,,5,USD"
    result = load(JOURNAL + rows, may_debit=lambda account: account.code != "bank")
    assert places(result) == [(2, "account", "bank", "debit_not_permitted")]


def test_two_sheets_of_entries_need_a_choice(load, xlsx):
    rows = [PAYMENTS.strip().split(","), [date(2024, 1, 15), 1000, 2000, 5, "USD"]]
    book = xlsx(May=rows, June=rows)
    assert load(book).problems[0].option == "sheet"
    assert load(book, sheet="june").created_accounts == ("1000", "2000")


def test_a_file_over_the_size_limit_is_refused(load):
    assert "over the limit of 10" in load(PAYMENTS, max_bytes=10).problems[0].cause


def test_a_workbook_that_unpacks_too_far_is_refused_unopened(load):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", " " * 200_000)
    (problem,) = load(file.getvalue(), max_bytes=10_000, max_unpacked_bytes=100_000).problems
    assert "unpacks to 200,000 bytes" in problem.cause


def test_an_entry_of_too_many_rows_is_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "LINES", 3)
    result = load(JOURNAL + "1,2024-01-15,a,5,,USD\n1,,b,,5,USD\n" * 3)
    assert places(result) == [(2, "entry", "1", "limit_exceeded")]


def test_a_date_is_not_accepted_for_a_file_with_its_own(load):
    assert load(PAYMENTS + "2024-01-15,a,b,5,USD,", date=date(2024, 1, 1)).problems[0].code == "bad_header"


def test_rows_caught_between_two_stray_quotes_get_a_notice(load):
    result = load(PAYMENTS + '2024-01-15,a,b,5,USD,"Nails\n2024-01-15,a,b,6,USD,Pipe 12"\n')
    assert [(notice.line, notice.code) for notice in result.notices] == [(2, "rows_in_text")]


def test_dates_that_a_spreadsheet_half_converted_get_a_notice(load, xlsx):
    rows = [[day, "a", "b", 5, "USD"] for day in (date(2024, 3, 4), "13/04/2024")]
    result = load(xlsx(Sheet=[PAYMENTS.strip().split(","), *rows]))
    assert [(notice.line, notice.code) for notice in result.notices] == [(2, "date_assumed")]


def test_a_formula_that_was_never_computed_is_not_taken_for_an_empty_cell(load, xlsx):
    rows = [[date(2024, 1, 15), "a", "b", "=2+3", "USD"], ["Total", None, None, "=SUM(D2:D2)"]]
    (problem,) = load(xlsx(Sheet=[PAYMENTS.strip().split(","), *rows])).problems
    assert str(problem).startswith("line 2, column amount: this formula has no saved result")
