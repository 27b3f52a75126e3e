"""Where an entry ends, the columns that change what a row means, and what is only decoration."""

from datetime import date

import pytest

from kuatia_ledger.models import Account, Transfer
from tests.files import samples

pytestmark = pytest.mark.on("sqlite")

JOURNAL = "entry,date,account,debit,credit"
FIVE = {"a": "5.00", "b": "-5.00"}


def codes(findings):
    return [finding.code for finding in findings]


def sizes():
    return list(Transfer.objects.order_by("seq").values_list("line_count", flat=True))


@pytest.mark.parametrize(
    ("rows", "lines"),
    [
        ("1,2025-01-05,a,5,|1,2025-01-05,b,,5|1,2025-01-05,c,6,|1,2025-01-05,d,,6", [4]),
        ("1,2025-01-05,a,5,|,,b,,5|,2025-01-05,c,6,|,,d,,6", [2, 2]),
        ("1,2025-01-05,a,5,|,,b,,5|,,c,6,|,,d,,6", [4]),
        ("1,2025-01-05,a,5,|,2025-01-05,b,,2|,2025-01-05,c,,3", [3]),
        (",2025-01-05,a,5,|,2025-01-05,b,,5|,2025-01-05,a,5,|,2025-01-05,b,,5", [2, 2]),
    ],
)
def test_a_dated_row_without_a_number_starts_an_entry_after_rows_that_balance(load, rows, lines):
    assert load(f"{JOURNAL}\n" + rows.replace("|", "\n"), asset="USD").ok
    assert sizes() == lines


@pytest.mark.parametrize("header", ["entry,journal", "Number,Journal", "Voucher No,Voucher Type"])
def test_one_number_in_two_journals_is_two_entries(load, header):
    rows = "1,VT,2025-01-05,a,5\n1,AC,2025-01-05,c,6\n1,AC,,d,-4\n1,,,e,-2\n1,VT,,b,-5\n"
    result = load(f"{header},date,account,amount\n{rows}", asset="USD")
    assert (result.problems, result.notices, sizes()) == ((), (), [2, 3])


@pytest.mark.parametrize(
    ("column", "void", "stands"),
    [
        ("status", "Voided", "Paid"),
        ("State", "cancel", "CA"),
        ("Is Cancelled", "1", "0"),
        ("Void", "Yes", ""),
    ],
)
def test_a_void_payment_is_skipped_with_a_notice_and_creates_nothing(load, balances, column, void, stands):
    rows = f"2025-01-05,a,gone,7,{void}\n2025-01-05,a,b,5,{stands}\n"
    result = load(f"date,from,to,amount,{column}\n{rows}", asset="USD")
    assert [(notice.code, notice.line, notice.column) for notice in result.notices] == [
        ("void_skipped", 2, column)
    ]
    assert (balances(), Account.objects.filter(code="gone").exists()) == (FIVE, False)


@pytest.mark.parametrize("total", ["", "Total,,,5,5,\n", "Total,,,12,12,\n"])
def test_a_status_on_an_entrys_first_row_voids_all_of_it(load, balances, total):
    rows = "1,2025-01-05,a,7,,void\n1,2025-01-05,b,,7,\n1,2025-01-05,a,5,,\n1,2025-01-05,b,,5,\n"
    assert load(f"{JOURNAL},status\n{rows}{total}", asset="USD").problems == ()
    assert balances() == FIVE


@pytest.mark.parametrize(("total", "problems"), [("5 Dr", []), ("2 Cr", []), ("12 Dr", ["bad_total"])])
def test_a_void_rows_side_counts_in_a_total_that_includes_it(load, total, problems):
    rows = f"2025-01-05,a,b,5 Dr,posted\n2025-01-05,a,b,7 Cr,void\nTotal,,,{total},\n"
    assert codes(load(f"date,from,to,amount,status\n{rows}", asset="USD").problems) == problems


def test_an_entry_in_two_journals_is_told_so(load):
    result = load(
        "entry,journal,date,account,amount\n1,VT,2025-01-05,a,5\n1,AC,2025-01-05,b,-5\n", asset="USD"
    )
    assert ["another journal" in problem.cause for problem in result.problems] == [True, True]


def test_half_of_an_entry_cannot_be_void(load):
    rows = "1,2025-01-05,a,7,,posted\n1,2025-01-05,b,,7,void\n"
    assert codes(load(f"{JOURNAL},status\n{rows}", asset="USD").problems) == ["unbalanced"]


def test_a_second_status_column_is_read_too(load, balances):
    file = "date,from,to,amount,status,payment status\n2025-01-05,a,b,5,approved,failed\n"
    result = load(file, asset="USD")
    assert (result.problems, codes(result.notices), balances()) == ((), ["void_skipped"], {})


def test_a_payments_side_is_that_of_its_first_account(load, balances):
    result = load(samples.SIDED_PAYMENT, asset="EUR")
    assert (codes(result.notices), balances()) == (["side_applied"], {"Stamps": "8.00", "Bank": "-8.00"})


def test_permission_is_asked_for_the_account_that_the_side_debits(load):
    result = load(samples.SIDED_PAYMENT, asset="EUR", may_debit=lambda account: account.code == "Bank")
    assert [(problem.code, problem.value) for problem in result.problems] == [
        ("debit_not_permitted", "Stamps")
    ]


def test_a_lines_own_date_gets_a_notice(load):
    rows = "1,2025-01-05,a,5,,2025-01-05\n1,2025-01-05,b,,5,2025-01-08\n"
    result = load(f"{JOURNAL},line date\n{rows}", asset="USD")
    assert [(notice.code, notice.line) for notice in result.notices] == [("line_date", 3)]


@pytest.mark.parametrize("form", ["{0} {1}", "{1} {0}", "{0}{1}", "{1}. ₹{0}", "₹ {0} {1}.", "{0} INR {1}"])
@pytest.mark.parametrize("sides", [("Dr", "Cr"), ("DR", "CR")])
def test_dr_or_cr_beside_a_figure_is_its_side(load, balances, form, sides):
    debit, credit = (form.format("2,40,000.50", side) for side in sides)
    load(f'date,account,amount\n2025-01-05,a,"{debit}"\n,b,"{credit}"\n', asset="INR")
    assert balances() == {"a": "240000.50", "b": "-240000.50"}


@pytest.mark.parametrize(("code", "decimals"), [("CR", {"CR": 2}), ("CRC", {}), ("IDR", {})])
def test_an_asset_whose_code_looks_like_a_side_is_still_an_asset(load, balances, code, decimals):
    load(f"date,from,to,amount\n2025-01-05,a,b,5 {code}\n2025-01-06,a,b,{code} 0\n", decimals=decimals)
    assert balances() == FIVE


@pytest.mark.parametrize(
    "header",
    [
        "Debit (net),Credit (net)",
        "DEBIT (NET),CREDIT (NET)",
        "Debit [incl. tax],Credit [incl. tax]",
        "Debit (Dr),Credit (Cr)",
        "Amount (Dr),Amount (Cr)",
        "Debit (in USD),Credit (US dollars)",
    ],
)
def test_a_remark_in_a_headers_brackets_is_no_currency(load, balances, header):
    load(f"date,account,{header}\n2025-01-05,a,5,\n,b,,5\n", asset="USD")
    assert balances() == FIVE


@pytest.mark.parametrize(
    "remark", ["in EUR", "euros", "BTC", "in thousands", "$000", "pence", "credit positive"]
)
def test_brackets_that_change_the_figures_stop_the_file(load, remark):
    result = load(f"date,from,to,Amount ({remark})\n2025-01-05,a,b,5\n", asset="USD")
    assert codes(result.problems) == ["bad_amount"]


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        (",,Opening Balance,40,", ",,Closing balance,45,5"),
        ("Beginning Balance,,,40,", "Ending Balance,,,45,5"),
        (",Balance b/f,,40,", ",Balance carried forward,,45,5"),
    ],
)
def test_opening_and_closing_rows_are_skipped_with_a_notice(load, balances, opening, closing):
    header = "remark,date,account,debit,credit"
    result = load(f"{header}\n{opening}\n,2025-01-05,a,5,\n,,b,,5\n{closing}\n", asset="USD")
    assert (result.problems, balances()) == ((), FIVE)
    assert [(notice.line, notice.count) for notice in result.notices] == [(2, 2)]


@pytest.mark.parametrize(
    ("file", "day"),
    [
        ("date,account,amount\n2025-01-05,a,5\n,Opening balance,-5\n", None),
        ("date,account,amount\n2025-01-05,Opening balance,-5\n,a,5\n", None),
        ("account,amount\nOpening balance,-5\na,5\n", date(2025, 1, 5)),
    ],
)
def test_an_account_called_opening_balance_is_still_an_account(load, balances, file, day):
    load(file, asset="USD", date=day)
    assert balances() == {"a": "5.00", "Opening balance": "-5.00"}
