"""A table as an XLSX workbook.

openpyxl makes the workbook with its styles and each sheet's header. The rows are spelt here and spliced in, since
making an object of every cell takes several times as long.
"""

import datetime
import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from decimal import Decimal
from typing import IO, Any, cast
from xml.sax.saxutils import escape

import openpyxl
from openpyxl.cell import Cell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

from .numbers import SHEET_DIGITS

LONGEST_TEXT = 32_767

# What XML cannot hold or would alter, and text that could begin the escape for it.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]\x00-\x1f]")
_WIDE = ("account", "description", "memo", "name", "from", "to")
_END_OF_ROWS = b"</sheetData>"
_days = cast(Callable[[datetime.date], float], to_excel)


def write_workbook(
    file: IO[bytes], title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], sheet_rows: int
) -> None:
    """A full sheet continues on `title 2`, and so on."""
    title = _NOT_IN_TITLE.sub(" ", title)[:26].strip("' ") or "Sheet"
    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    cells = _Cells(_new_sheet(book, title, columns))
    with ExitStack() as stack:
        spools = [stack.enter_context(tempfile.TemporaryFile())]
        for number, row in enumerate(rows):
            page, position = divmod(number, sheet_rows - 1)
            if page and not position:
                _new_sheet(book, f"{title} {page + 1}", columns)
                spools.append(stack.enter_context(tempfile.TemporaryFile()))
            spools[-1].write(cells.row(position + 2, row).encode())
        book.save(headers := io.BytesIO())
        _splice(headers, {f"xl/worksheets/sheet{n}.xml": spool for n, spool in enumerate(spools, 1)}, file)


def _new_sheet(book: openpyxl.Workbook, title: str, columns: Sequence[str]) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, name in enumerate(columns or [""], 1):
        cell = sheet.cell(1, number, _escaped(str(name)))
        cell.data_type, cell.font = "s", Font(bold=True)
        sheet.column_dimensions[get_column_letter(number)].width = 40 if str(name).lower() in _WIDE else 19
    return sheet


def _splice(headers: IO[bytes], spools: dict[str, Any], file: IO[bytes]) -> None:
    with zipfile.ZipFile(headers) as parts, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name in parts.namelist():
            if not (spool := spools.get(name)):
                packed.writestr(name, parts.read(name))
                continue
            # The stated extent is that of the header alone. A sheet need not state one.
            start, end = re.sub(rb"<dimension [^>]*>", b"", parts.read(name)).split(_END_OF_ROWS)
            with packed.open(name, "w", force_zip64=spool.tell() > zipfile.ZIP64_LIMIT // 2) as part:
                part.write(start)
                spool.seek(0)
                shutil.copyfileobj(spool, part)
                part.write(_END_OF_ROWS + end)


class _Cells:
    def __init__(self, sheet: Any) -> None:
        self._sheet = sheet
        self._styles: dict[str, int] = {}

    def row(self, number: int, values: Sequence[object]) -> str:
        cells = (
            f'<c r="{get_column_letter(column)}{number}" {self._cell(value)}</c>'
            for column, value in enumerate(values, 1)
            if value is not None and value != ""
        )
        return f'<row r="{number}">{"".join(cells)}</row>'

    def _cell(self, value: object) -> str:
        if isinstance(value, bool):
            return f't="b"><v>{value:d}</v>'
        if isinstance(value, int | Decimal):
            return self._number(Decimal(value))
        if not isinstance(value, datetime.date):
            return _text(str(value))
        if value.year <= 1900:
            # A spreadsheet has no dates before 1900, and miscounts the days of that year.
            return _text(value.isoformat())
        if isinstance(value, datetime.datetime):
            return self._formatted(_days(value.replace(tzinfo=None)), "yyyy-mm-dd h:mm:ss")
        return self._formatted(int(_days(value)), "yyyy-mm-dd")

    def _number(self, value: Decimal) -> str:
        text = f"{value:f}"
        whole, point, fraction = text.lstrip("-").partition(".")
        if len((whole + fraction.rstrip("0")).lstrip("0")) > SHEET_DIGITS:
            return _text(text)
        return self._formatted(text, f"#,##0.{'0' * len(fraction)}" if point else "0")

    def _formatted(self, number: object, format: str) -> str:
        if format not in self._styles:
            cell = Cell(self._sheet, row=1, column=1)
            cell.number_format = format
            self._styles[format] = cell.style_id
        return f's="{self._styles[format]}"><v>{number}</v>'


def _text(text: str) -> str:
    return f't="inlineStr"><is><t xml:space="preserve">{escape(_escaped(text[:LONGEST_TEXT]))}</t></is>'


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
