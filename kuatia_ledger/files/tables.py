"""Any list or report as a CSV or XLSX file: amounts exact, text never a formula, memory flat."""

import codecs
import csv
import datetime
import io
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Literal

from .xlsx import write_workbook

TableFormat = Literal["csv", "xlsx"]
Value = str | int | Decimal | datetime.date | None
"""A `str` is always text. Give an amount as a `Decimal`, from `exact_amount`."""

SHEET_ROWS = 1_048_576
CHUNK = 1 << 16

# A spreadsheet runs CSV text that starts like this. Text that already has the apostrophe gets one more,
# so that taking one off always restores it.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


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
    return str(value) if isinstance(value, int) else guarded(str(_exact(value)))


def _xlsx(columns: Sequence[str], rows: Iterable[Sequence[Value]], title: str) -> Iterator[bytes]:
    with tempfile.TemporaryFile() as packed:
        write_workbook(packed, title, columns, (list(map(_exact, row)) for row in rows), SHEET_ROWS)
        packed.seek(0)
        yield from iter(lambda: packed.read(CHUNK), b"")


def _exact(value: Value) -> Value:
    if isinstance(value, float):
        raise TypeError("a float cannot be exported exactly; give a Decimal")
    return value
