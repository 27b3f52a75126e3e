"""Rows of an XLSX workbook.

This drives openpyxl's sheet parser, which is private, so the dependency is pinned to one minor version. The public
`iter_rows` of a read-only sheet is not as safe:

- It gives None both for an empty cell and for a formula with no saved result. Telling them apart takes a second pass.
- It does not say which rows are hidden or filtered out.
- It drops, without a word, a row whose number does not follow the one before.
- It keeps the height and style of every row that it has passed, so its memory grows with the sheet.
"""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import IO, Any

import openpyxl
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from ..options import MEGABYTE
from ..problems import Unreadable
from .rows import UNSAVED, Cell, Row, trimmed

# Sheets stream, but every other part (the shared texts above all) is held in memory.
MOST_HELD_BYTES = 60 * MEGABYTE
LAST_ROW = 2**32 - 1


class Workbook:
    """A workbook opened for one pass over each sheet. Formulas give their last computed values."""

    def __init__(self, file: IO[bytes], max_unpacked_bytes: int) -> None:
        with _damage_reported(), warnings.catch_warnings(action="ignore"):
            _require_size(file, max_unpacked_bytes)
            self._book: Any = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        self.epoch: datetime.datetime = self._book.epoch
        self.sheets: list[str] = [sheet.title for sheet in self._book.worksheets]
        self.hidden = {sheet.title for sheet in self._book.worksheets if sheet.sheet_state != "visible"}

    def rows(self, name: str) -> Iterator[Row]:
        sheet, previous = self._book[name], 0
        with _damage_reported(), sheet._get_source() as source:
            parser = _Parser(
                source,
                sheet._shared_strings,
                data_only=True,
                epoch=self.epoch,
                date_formats=self._book._date_formats,
            )
            for line, found in parser.parse():
                if not previous < line <= LAST_ROW:
                    raise ValueError(f"row {line} follows row {previous}")
                previous = line
                hidden = any(shape.get("hidden") in ("1", "true") for shape in parser.row_dimensions.values())
                parser.row_dimensions.clear()
                filled = {cell["column"]: cell["value"] for cell in found if cell["value"] is not None}
                yield Row(line, [_cell(filled.get(n + 1, "")) for n in range(max(filled, default=0))], hidden)


class _Parser(WorkSheetParser):
    """Tells a formula that no spreadsheet has computed yet from an empty cell."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        if cell["value"] is None and element.get("t") != "str" and element.find(FORMULA_TAG) is not None:
            cell["value"] = UNSAVED
        return cell


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return trimmed(_unescaped(value) if "_x" in value else value)
    if isinstance(value, datetime.datetime | datetime.time):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Decimal(repr(value))
    return str(value)


def _unescaped(text: str) -> str:
    # An escape is one UTF-16 unit, so an emoji comes as two halves.
    return unescape(text).encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _require_size(file: IO[bytes], limit: int) -> None:
    # The declared sizes can be trusted: `zipfile` never gives more than they say.
    with zipfile.ZipFile(file) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "[Content_Types].xml" not in sizes:
        raise Unreadable("unknown_format", "the file is an archive, not a workbook; save it as XLSX or CSV")
    held = sum(size for name, size in sizes.items() if not name.startswith(("xl/worksheets/", "xl/media/")))
    for what, size, most in (
        ("the workbook unpacks", sum(sizes.values()), limit),
        ("the workbook's texts and styles unpack", held, MOST_HELD_BYTES),
    ):
        if size > most:
            cause = f"{what} to {size:,} bytes, over the limit of {most:,}; split it, or save it as CSV"
            raise Unreadable("too_large", cause)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except Exception as error:
        # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, with no common class.
        cause = f"the workbook cannot be read ({error}); save it again as XLSX or CSV"
        raise Unreadable("unknown_format", cause) from error
