import csv
import io
import zipfile
from datetime import UTC, date, datetime

import openpyxl
import pytest
from asgiref.sync import async_to_sync

from kuatia_ledger.files import exact_amount, table_response, tables, write_table

FORMULAS = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "'=1"]


def workbook(rows, columns=("a",)):
    return openpyxl.load_workbook(io.BytesIO(b"".join(write_table(columns, rows, "xlsx", title="a/b"))))


def test_csv_text_is_never_a_formula_and_amounts_stay_plain():
    data = b"".join(write_table(["text", "amount"], [(text, exact_amount(-7563, 2)) for text in FORMULAS]))
    assert list(csv.reader(io.StringIO(data.decode())))[1:] == [[f"'{text}", "-75.63"] for text in FORMULAS]


def test_csv_amounts_keep_every_digit_and_never_use_an_exponent():
    data = b"".join(write_table(["a", "b"], [(exact_amount(10**38 - 1, 2), exact_amount(1, 18))]))
    assert data.decode().split()[1] == "9" * 36 + ".99,0.000000000000000001"


def test_xlsx_text_is_never_a_formula_or_an_error():
    texts = [*FORMULAS, "#N/A"]
    cells = workbook([(text,) for text in texts]).active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in texts]


def test_xlsx_amounts_are_numbers_until_a_spreadsheet_would_round_them():
    amounts = [(-7563, 2), (10**15 - 1, 2), (9007199254740993, 2), (10**18 + 1, 18), (10**21, 18)]
    cells = workbook([(exact_amount(*amount),) for amount in amounts]).active["A"][1:]
    values = [-75.63, 9999999999999.99, "90071992547409.93", "1.000000000000000001", 1000]
    assert [cell.value for cell in cells] == values


def test_xlsx_stores_the_digits_of_an_amount_not_those_of_a_float():
    data = b"".join(write_table(["a"], [(exact_amount(7, 2),)], "xlsx"))
    assert b"<v>0.07</v>" in zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")


def test_xlsx_dates_are_dates():
    assert workbook([(date(2024, 1, 31),)]).active["A2"].value.date() == date(2024, 1, 31)


def test_xlsx_dates_that_a_spreadsheet_cannot_show_are_text():
    assert workbook([(date(1850, 1, 31),)]).active["A2"].value == "1850-01-31"


def test_a_full_sheet_continues_on_the_next(monkeypatch):
    monkeypatch.setattr(tables, "SHEET_ROWS", 3)
    sheets = [[cell.value for cell in sheet["A"]] for sheet in workbook([(n,) for n in range(5)])]
    assert sheets == [["a", 0, 1], ["a", 2, 3], ["a", 4]]


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_float_is_refused(format):
    with pytest.raises(TypeError, match="Decimal"):
        list(write_table(["a"], [(0.1,)], format))


def test_a_download_sends_its_start_before_it_has_read_every_row():
    rows = iter([("x" * 1000,)] * 1000)
    response = table_response(["a"], rows, name="año")

    async def first_chunk():
        return await anext(aiter(response))

    assert async_to_sync(first_chunk)().startswith(b"\xef\xbb\xbfa\r\nxxx")
    assert len(list(rows)) > 900
    assert response["Content-Disposition"] == "attachment; filename*=utf-8''a%C3%B1o.csv"


def test_xlsx_keeps_markup_spaces_moments_and_formats_for_a_reader_that_streams():
    row = (" <a> & b ", datetime(2024, 1, 31, 14, 30, tzinfo=UTC), True, None, exact_amount(1500, 3))
    data = b"".join(write_table(list("abcde"), [row, row], "xlsx"))
    _, first, second = openpyxl.load_workbook(io.BytesIO(data), read_only=True).active.iter_rows()
    assert [cell.value for cell in second] == [row[0], row[1].replace(tzinfo=None), True, None, 1.5]
    assert first[4].number_format == "#,##0.000"
