"""Any list or report as a CSV or XLSX file: amounts exact, text never a formula, memory flat."""

import codecs
import csv
import datetime
import io
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, Literal

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from .numbers import SHEET_DIGITS

TableFormat = Literal["csv", "xlsx"]
Value = str | int | Decimal | datetime.date | None
"""A `str` is always text. Give an amount as a `Decimal`, from `exact_amount`."""

SHEET_ROWS = 1_048_576
CHUNK = 1 << 16

# A spreadsheet runs CSV text that starts like this. Text that already has the apostrophe gets one more,
# so that taking one off always restores it.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
# What XML cannot hold or would alter, and text that could begin the escape for it.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]\x00-\x1f]")
_WIDE = ("account", "description", "memo", "name", "from", "to")


def write_table(
    columns: Sequence[str],
    rows: Iterable[Sequence[Value]],
    format: TableFormat = "csv",
    *,
    title: str = "Sheet",
    bom: bool = False,
) -> Iterator[bytes]:
    """The file, piece by piece. `title` names an XLSX sheet; `bom` marks a CSV as UTF-8, for Excel."""
    if format == "csv":
        return _csv(columns, rows, bom)
    if format == "xlsx":
        return _xlsx(columns, rows, title)
    raise ValueError(f"{format!r} is not a table format; use 'csv' or 'xlsx'")


def guarded(text: str) -> str:
    """Text for a CSV cell that no spreadsheet takes for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _csv(columns: Sequence[str], rows: Iterable[Sequence[Value]], bom: bool) -> Iterator[bytes]:
    buffer = io.StringIO(newline="")
    buffer.write(codecs.BOM_UTF8.decode() if bom else "")
    writer = csv.writer(buffer)
    writer.writerow(map(guarded, columns))
    for row in rows:
        writer.writerow(map(_csv_cell, row))
        if buffer.tell() > CHUNK:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode()


def _csv_cell(value: Value) -> str:
    if value is None:
        return ""
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value) if isinstance(value, int) else guarded(_text(value))


def _xlsx(columns: Sequence[str], rows: Iterable[Sequence[Value]], title: str) -> Iterator[bytes]:
    book = openpyxl.Workbook(write_only=True)
    with tempfile.TemporaryFile() as packed:
        try:
            _fill(book, _NOT_IN_TITLE.sub(" ", title)[:26].strip("' ") or "Sheet", columns, rows)
        finally:
            # openpyxl spools rows to files of its own, which only saving removes.
            book.save(packed)
        packed.seek(0)
        yield from iter(lambda: packed.read(CHUNK), b"")


def _fill(
    book: openpyxl.Workbook, title: str, columns: Sequence[str], rows: Iterable[Sequence[Value]]
) -> None:
    sheet = _new_sheet(book, title, columns)
    for number, row in enumerate(rows):
        page, position = divmod(number, SHEET_ROWS - 1)
        if page and not position:
            sheet = _new_sheet(book, f"{title} {page + 1}", columns)
        sheet.append([_sheet_cell(sheet, value) for value in row])


def _new_sheet(book: openpyxl.Workbook, title: str, columns: Sequence[str]) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    header = [_typed(sheet, _escaped(str(name)), "s") for name in columns]
    for number, cell in enumerate(header, 1):
        cell.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(number)].width = 40 if cell.value.lower() in _WIDE else 19
    sheet.append(header)
    return sheet


def _sheet_cell(sheet: Any, value: Value) -> Any:
    if value is None or value == "":
        return None
    if isinstance(value, datetime.date) and value.year <= 1900:
        # A spreadsheet has no dates before 1900, and miscounts the days of that year.
        return _typed(sheet, value.isoformat(), "s")
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, datetime.date | bool):
        return value
    if isinstance(value, int | Decimal):
        return _number(sheet, Decimal(value))
    return _typed(sheet, _escaped(_text(value)), "s")


def _number(sheet: Any, value: Decimal) -> Any:
    text = f"{value:f}"
    whole, point, fraction = text.lstrip("-").partition(".")
    if len((whole + fraction.rstrip("0")).lstrip("0")) > SHEET_DIGITS:
        return _typed(sheet, text, "s")
    # Given as digits, since openpyxl would pass a Decimal through a float and write 0.07000000000000001.
    cell = _typed(sheet, text, "n")
    cell.number_format = f"#,##0.{'0' * len(fraction)}" if point else "0"
    return cell


def _typed(sheet: Any, text: str, data_type: Literal["s", "n"]) -> Any:
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = data_type
    return cell


def _text(value: object) -> str:
    if isinstance(value, float):
        raise TypeError("a float cannot be exported exactly; give a Decimal")
    return str(value)


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
