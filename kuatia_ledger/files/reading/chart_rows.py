"""The rows of a file that lists accounts, in CSV, TSV or XLSX."""

from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

from ..options import ImportOptions
from ..problems import Findings, Log, Problem, Unreadable
from .delimited import SEPARATORS, read_delimited
from .encodings import encoding_of
from .rows import UNSAVED, Cell, Row, cut_short, is_cut_short, text_of, unsaved
from .sources import HEADER_WITHIN, is_workbook
from .workbooks import Workbook

MOST_ACCOUNTS = 10_000

_COLUMNS = {
    "code": ("code", "account code", "account number", "number", "account"),
    "name": ("name", "account name"),
    "type": ("type", "account type"),
    "policy": ("policy",),
}


class ChartRow(NamedTuple):
    line: int
    code: str = ""
    name: str = ""
    type: str = ""
    policy: str = ""


def read_chart(file: IO[bytes], log: Log) -> list[ChartRow]:
    rows = _rows(file, log)
    if not (places := _header(rows)):
        raise Unreadable("bad_header", "the file needs a header with the columns code, name and type")
    found: list[ChartRow] = []
    for row in rows:
        cells = {column: row.cells[place] for column, place in places.items() if place < len(row.cells)}
        if faults := list(_faults(row.line, cells)):
            for problem in faults:
                log.problems.add(problem)
        elif any(map(text_of, row.cells)):
            found.append(ChartRow(row.line, **{column: text_of(cell) for column, cell in cells.items()}))
        if len(found) > MOST_ACCOUNTS:
            raise Unreadable("too_large", f"the file has over {MOST_ACCOUNTS:,} accounts; split it")
    return found


def _faults(line: int, cells: dict[str, Cell]) -> Iterator[Problem]:
    for column, cell in cells.items():
        if cell == UNSAVED:
            yield unsaved().at(line, column, "")
        elif column == "code" and is_cut_short(cell):
            yield cut_short().at(line, column, text_of(cell))


def _rows(file: IO[bytes], log: Log) -> Iterator[Row]:
    options = ImportOptions()
    if is_workbook(file, options):
        book = Workbook(file, options.max_unpacked_bytes)
        return next((book.rows(name) for name in book.sheets if _header(book.rows(name))), iter(()))
    encoding = encoding_of(file, "", log)
    fitting = (mark for mark in SEPARATORS if _header(read_delimited(file, encoding, mark, Findings())))
    return read_delimited(file, encoding, next(fitting, ","), log.problems)


def _header(rows: Iterator[Row]) -> dict[str, int]:
    """Reads up to the header, and returns the place of each column in it."""
    for row in islice(rows, HEADER_WITHIN):
        titles = [text_of(cell).strip("*").casefold() for cell in row.cells]
        places = {
            column: titles.index(name)
            for column, names in _COLUMNS.items()
            for name in reversed(names)
            if name in titles
        }
        if "code" in places and len(places) > 1:
            return places
    return {}
