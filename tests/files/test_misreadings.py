"""Files that could post the wrong money without a word."""

import io
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest

from kuatia_ledger.files import export_journal
from kuatia_ledger.models import Transfer

pytestmark = pytest.mark.on("sqlite")

HEADER = "date,from,to,amount,asset,description,reference\n"


def codes(findings):
    return [finding.code for finding in findings]


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ('"2026-02-01,a,b,7000.00,USD,""Smith, J"""', "unsplit_row"),
        ("2026-02-01;a;b;8000.00;USD;Rent", "unsplit_row"),
        ("2026-02-05 10:00+25:00,a,b,1.00,USD", "bad_date"),
        ("5 Feb 2026 10:00 +9900,a,b,1.00,USD", "bad_date"),
    ],
)
def test_a_row_that_cannot_be_read_stops_the_file(load, journal, row, code):
    assert codes(load(f"{HEADER}2026-02-01,a,b,5.00,USD\n{row}\n").problems) == [code]
    assert journal() == []


def test_an_unquoted_thousands_comma_is_found_in_a_row_of_any_length(load):
    header = "date,from,to,amount,description,reference\n"
    assert codes(load(f"{header}2026-02-03,a,b,1,200.50,Rent\n", asset="USD").problems) == ["split_amount"]
    assert "split_amount" in codes(load(f"{header}2026-02-03,a,b,1,200,Rent\n", asset="USD").notices)


@pytest.mark.parametrize("column", ["key", "description"])
def test_zeros_dropped_by_a_spreadsheet_do_not_post_again(load, column):
    for text in ("000123", "123"):
        assert load(f"date,from,to,amount,asset,{column}\n2026-02-04,a,b,10.00,USD,{text}\n").ok
    assert Transfer.objects.count() == 1


@pytest.mark.parametrize("edit", [("250.00", "999.00"), ("2026-01-31", "2026-02-28")])
def test_an_edited_export_is_not_taken_for_its_original(load, edit):
    load(f"{HEADER}2026-01-31,a,b,250.00,USD\n")
    exported = b"".join(export_journal(Transfer.objects.all(), "csv")).decode()
    assert codes(load(exported.replace(*edit)).problems) == ["edited_transfer"]


@pytest.mark.parametrize(
    ("written", "order", "day"),
    [
        ("26-Jan-05", "ymd", "2026-01-05"),
        ("5 Feb 2026", "ymd", "2026-02-05"),
        ("5 Feb 2026 23:00 GMT+3", None, "2026-02-05"),
    ],
)
def test_a_date_with_a_month_name_keeps_its_day(load, journal, written, order, day):
    load(f"{HEADER}{written},a,b,1.00,USD\n", date_order=order)
    assert journal()[0].startswith(day)


def test_a_hidden_row_gets_a_notice(load):
    book = openpyxl.Workbook()
    for row in (HEADER.strip().split(","), ["2026-02-06", "a", "b", 500, "USD"]):
        book.active.append(row)
    book.active.row_dimensions[2].hidden = True
    book.save(file := io.BytesIO())
    assert "hidden_row" in codes(load(file.getvalue()).notices)


def test_a_lone_surrogate_is_an_encoding_problem(load):
    assert codes(load(f"{HEADER}2026-02-05,a+2AA-,b,1.00,USD\n", encoding="utf-7").problems) == [
        "unknown_encoding"
    ]


def test_an_unquoted_decimal_comma_gets_a_notice(load):
    result = load("date,from,to,amount,description,reference\n2026-02-03,a,b,12,50,Rent\n", asset="EUR")
    assert [(notice.code, notice.value) for notice in result.notices] == [("split_amount", "12,50")]


def test_a_running_balance_beside_an_empty_credit_is_not_a_split_amount(load):
    file = 'date,account,debit,credit,balance\n2026-02-03,a,1200.50,,"1,200.50"\n,b,,1200.50,0.00\n'
    assert load(file, asset="USD").posted == 1


def test_a_header_sorted_into_the_middle_does_not_lose_the_rows_above_it(load):
    result = load(
        "Payouts,2026\nbank,a,5.00,2026-02-03\nfrom,to,amount,date\nshop,a,6.00,2026-02-03\n", asset="USD"
    )
    assert [(problem.line, problem.code) for problem in result.problems] == [(2, "bad_header")]


@pytest.mark.parametrize("column", ["entry", "account", "key"])
def test_an_identifier_that_a_spreadsheet_cut_short_is_refused(load, xlsx, column):
    def rows(cell):
        first = {"entry": 1, "date": "2026-02-03", "account": "a", "amount": 5, "key": "k"} | {column: cell}
        return [list(first), list(first.values()), ["", "", "b", -5, ""]]

    def text(cell):
        return "\n".join(";".join(map(str, row)) for row in rows(cell))

    for file in (text("1.23457E+15"), text("1,23457E+15"), xlsx(Sheet=rows(1234567890123450))):
        assert [(p.column, p.code) for p in load(file, asset="USD").problems] == [(column, "invalid_value")]
    assert load(text("1234567890123456"), asset="USD").posted == 1


def test_a_time_column_keeps_the_offset_of_its_date(load):
    load("date,time,from,to,amount,asset\n2026-01-01T23:30:00-05:00,23:30,a,b,5,USD\n")
    assert Transfer.objects.get().effective_at == datetime(2026, 1, 2, 4, 30, tzinfo=UTC)


def test_a_side_that_contradicts_the_debit_and_credit_columns_stops_the_file(load):
    result = load("date,account,debit,credit,side\n2026-01-01,a,5,,C\n,b,,5,D\n", asset="USD")
    assert [(problem.line, problem.column) for problem in result.problems] == [(2, "side"), (3, "side")]


@pytest.mark.parametrize("number", [1, 2, 2**63])
def test_a_workbook_with_a_misnumbered_row_is_refused(load, xlsx, number):
    row = ["2026-02-06", "a", "b", 500, "USD"]
    sound = zipfile.ZipFile(io.BytesIO(xlsx(Sheet=[HEADER.strip().split(","), row, row])))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as damaged:
        for name in sound.namelist():
            damaged.writestr(name, sound.read(name).replace(b'<row r="3"', b'<row r="%d"' % number))
    assert codes(load(file.getvalue()).problems) == ["unknown_format"]
