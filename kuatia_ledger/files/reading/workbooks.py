"""Rows of an XLSX workbook.

openpyxl reads the list of sheets and the styles, through private names, so the dependency is pinned to one minor
version. The rows are read here, since its `iter_rows` is not as safe:

- It gives None both for an empty cell and for a formula with no saved result.
- It does not say which rows are hidden or filtered out.
- It drops, without a word, a row whose number does not follow the one before.
- It holds every shared text, and something of every row that it has passed, so its memory grows with the sheet.
"""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import IO, Any
from xml.etree.ElementTree import Element

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from ...core.names import fold
from ..options import MEGABYTE
from ..problems import Unreadable
from .rows import UNSAVED, Cell, Row
from .sheet_xml import SharedTexts, cell_text, content, items

# Sheets and their shared texts stream. Every other part that is read is held in memory.
MOST_HELD_BYTES = 60 * MEGABYTE
MOST_TEXTS = 10_000_000
MANIFEST = "[Content_Types].xml"
LAST_ROW = 2**32 - 1
# A cell of a few bytes can stand in the last of 16,384 columns, or name a long shared text. So what the rows take in
# memory may not outgrow their cells by more than this, with eight bytes for a place in a row.
SPARE_BYTES = 20 * MEGABYTE
BYTES_FOR_A_CELL = 1_000

_NOT_HELD = ("xl/worksheets/", "xl/media/", "xl/sharedStrings.xml", "xl/calcChain.xml")
_VALUE, _FORMULA, _INLINE = (f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("v", "f", "is"))


class Workbook:
    """A workbook whose sheets are read row by row. Formulas give their last computed values."""

    def __init__(self, file: IO[bytes], max_unpacked_bytes: int) -> None:
        self._texts, self._spare = SharedTexts(), SPARE_BYTES
        with _damage_reported(), warnings.catch_warnings(action="ignore"):
            _require_size(file, max_unpacked_bytes)
            reader: Any = ExcelReader(file, read_only=True, keep_links=False)
            reader.read_manifest()
            reader.read_workbook()
            apply_stylesheet(reader.archive, reader.wb)
            if texts := reader.package.find(SHARED_STRINGS):
                with reader.archive.open(texts.PartName[1:]) as source:
                    self._texts.load(source, MOST_TEXTS)
            found = [
                (sheet, link.target)
                for sheet, link in reader.parser.find_sheets()
                if link.target in reader.valid_files and "chartsheet" not in link.Type
            ]
        self._archive: zipfile.ZipFile = reader.archive
        self._paths = {sheet.name: path for sheet, path in found}
        self._date_styles = {str(style) for style in reader.wb._date_formats}
        self.epoch: datetime.datetime = reader.wb.epoch
        self.sheets: list[str] = list(self._paths)
        self._hidden = {sheet.name for sheet, _ in found if sheet.state != "visible"}

    def eligible(self, wanted: str) -> list[str]:
        """The sheet that the caller named, in any letter case, or else every sheet that is not hidden."""
        if not wanted:
            return [name for name in self.sheets if name not in self._hidden]
        if wanted in self.sheets:
            return [wanted]
        if named := [name for name in self.sheets if fold(name) == fold(wanted)]:
            return named
        cause = f"the workbook has no sheet {wanted!r}, only {', '.join(map(repr, self.sheets))}"
        raise Unreadable("unknown_sheet", cause, option="sheet")

    def rows(self, name: str) -> Iterator[Row]:
        previous = 0
        with _damage_reported(), self._archive.open(self._paths[name]) as source:
            for row in items(source, "sheetData", "row"):
                line = int(Decimal(row.get("r", previous + 1)))
                if not previous < line <= LAST_ROW:
                    raise ValueError(f"row {line} follows row {previous}")
                previous = line
                yield Row(line, self._cells(row), row.get("hidden") in ("1", "true"))

    def _cells(self, row: Element) -> list[Cell]:
        filled: dict[int, Cell] = {}
        column = 0
        for cell in row:
            place = cell.get("r")
            column = column_index_from_string(place.rstrip("0123456789")) if place else column + 1
            if (value := self._value(cell)) is not None:
                filled[column] = value
        width = max(filled, default=0)
        self._spend(8 * width - BYTES_FOR_A_CELL * len(filled))
        return [filled.get(n, "") for n in range(1, width + 1)]

    def _spend(self, size: int) -> None:
        self._spare -= size
        if self._spare < 0:
            cause = (
                "many rows have a cell far to the right, or a very long text; delete those, or save it as CSV"
            )
            raise Unreadable("too_large", cause)

    def _value(self, cell: Element) -> Cell | None:
        kind = cell.get("t", "n")
        if kind == "inlineStr" and (text := cell.find(_INLINE)) is not None:
            return cell_text(content(text))
        if not (stored := cell.findtext(_VALUE)):
            return UNSAVED if kind != "str" and cell.find(_FORMULA) is not None else None
        if kind == "s":
            self._spend(len(shared := self._texts[int(stored)]))
            return shared
        if kind == "n":
            # The file holds a binary number. Its shortest spelling is what the spreadsheet shows.
            number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
            return self._date(number) if cell.get("s", "0") in self._date_styles else Decimal(repr(number))
        if kind == "d":
            return _moment(from_ISO8601(stored))
        return str(bool(int(stored))) if kind == "b" else cell_text(stored)

    def _date(self, days: float) -> Cell:
        try:
            return _moment(from_excel(days, self.epoch))
        except (OverflowError, ValueError):
            return "#VALUE!"


def _moment(value: object) -> Cell:
    return value if isinstance(value, datetime.datetime | datetime.time) else str(value)


def _require_size(file: IO[bytes], limit: int) -> None:
    # The declared sizes can be trusted: `zipfile` never gives more than they say.
    with zipfile.ZipFile(file) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if MANIFEST not in sizes:
        raise Unreadable("unknown_format", "the file is an archive, not a workbook; save it as XLSX or CSV")
    held = sum(size for name, size in sizes.items() if not name.startswith(_NOT_HELD))
    for what, size, most in (
        ("the workbook unpacks", sum(sizes.values()), limit),
        ("the workbook's styles and other parts unpack", held, MOST_HELD_BYTES),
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
