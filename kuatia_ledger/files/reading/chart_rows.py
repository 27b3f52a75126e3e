"""The rows of a file that lists accounts, in CSV, TSV or XLSX."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

from ...ledger.chart.branches import type_named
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
_RULE = re.compile(r"(?:```|~~~)\w*|[-=_*~ ]{3,}")
_REMARK = re.compile(
    r"(?:grand |sub-? ?)?totals?\b[^:]*:?$|page \d|end of |(?:#|//|\*) |\d+ (?:accounts|rows|records)\b"
    r"|(?:printed|generated|exported|created|prepared|report|run|source|notes?)(?: on | by | at | from | date|: )"
    r"|(?:accrual|cash) basis\b",
    re.IGNORECASE,
)
_WITH_A_POINT = re.compile(r"([0-9]+)\.([0-9]+)")


class ChartRow(NamedTuple):
    line: int
    code: str = ""
    name: str = ""
    type: str = ""
    policy: str = ""
    is_remark: bool = False
    """It looks more like a heading or a footer than like an account."""
    whole_code: str = ""
    """The code without the `.0` that a program adds when it takes a code for a number."""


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
        elif not _is_decoration(row, places):
            code, name, type, policy = (text_of(cells.get(column, "")) for column in _COLUMNS)
            found.append(ChartRow(row.line, code, name, type, policy))
        if len(found) > MOST_ACCOUNTS:
            raise Unreadable("too_large", f"the file has over {MOST_ACCOUNTS:,} accounts; split it")
    return _marked(found)


def _is_decoration(row: Row, places: dict[str, int]) -> bool:
    """An empty row, a fence or a rule, or the header again."""
    return all(map(_RULE.fullmatch, filter(None, map(text_of, row.cells)))) or _header(iter([row])) == places


def _marked(rows: list[ChartRow]) -> list[ChartRow]:
    described = [row for row in rows if row.type or (row.name and not _REMARK.match(row.code))]
    numbered = bool(described) and all(row.code[:1].isdigit() for row in described)
    points = [_WITH_A_POINT.fullmatch(row.code) for row in rows]
    # Beside 1000.1, the code 1000.0 is meant as it stands.
    by_accident = not any(point[2].strip("0") for point in points if point)

    def is_remark(row: ChartRow) -> bool:
        if row.type or row.policy:
            return False
        is_words = " " in row.code and ":" not in row.code.replace(": ", "")
        is_sentence = (
            is_words and bool(described) and row.line > described[-1].line and row.code.count(" ") > 3
        )
        return bool(_REMARK.match(row.code)) or (
            not row.name and (is_sentence or (numbered and (is_words or type_named(row.code) is not None)))
        )

    return [
        row._replace(is_remark=is_remark(row), whole_code=point[1] if point and by_accident else "")
        for row, point in zip(rows, points, strict=True)
    ]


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
