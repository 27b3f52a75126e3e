"""From a file's bytes to its header and the rows below it. The content tells the format, never the name."""

import datetime
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import IO

from openpyxl.utils.datetime import WINDOWS_EPOCH

from ..options import ImportOptions
from ..problems import Findings, Log, Problem, Unreadable
from .columns import ACCOUNTS, AMOUNTS
from .delimited import SEPARATORS, read_delimited
from .encodings import encoding_of
from .headers import Candidate, Header, require_known_columns
from .rows import Row, text_of
from .workbooks import Workbook

HEADER_WITHIN = 100

_FIGURE = re.compile(r"\D{0,4}\d[\d.,'\s]*\D{0,4}")
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an XLS or password-protected workbook", b"%PDF": "a PDF"}


@dataclass(frozen=True)
class Source:
    header: Header
    rows: Iterator[Row]
    """The rows below the header that hold anything."""
    separator: str = ""
    epoch: datetime.datetime = WINDOWS_EPOCH


def open_source(file: IO[bytes], options: ImportOptions, log: Log) -> Source:
    require_known_columns(options.columns)
    return (_open_workbook if is_workbook(file, options) else _open_text)(file, options, log)


def is_workbook(file: IO[bytes], options: ImportOptions) -> bool:
    """Otherwise it is text. A file that is too large, or in some other format, is refused."""
    if (size := file.seek(0, io.SEEK_END)) > options.max_bytes:
        cause = f"the file has {size:,} bytes, over the limit of {options.max_bytes:,}; split it"
        raise Unreadable("too_large", cause)
    file.seek(0)
    start = file.read(4)
    if start in _OTHER_FORMATS:
        raise Unreadable("unknown_format", f"the file is {_OTHER_FORMATS[start]}; save it as XLSX or CSV")
    return start == b"PK\x03\x04"


def _open_text(file: IO[bytes], options: ImportOptions, log: Log) -> Source:
    encoding = encoding_of(file, options.encoding, log)
    # The separator is the one that yields a header; counting characters is fooled by decimal commas.
    found = {
        mark: _likeliest(read_delimited(file, encoding, mark, Findings()), options) for mark in SEPARATORS
    }
    separator = max(found, key=lambda mark: _merit(found[mark]))
    header = _header(found[separator])
    # The one program that writes no header also has its own way to put a quote in a text.
    rows = read_delimited(file, encoding, separator, log.problems, backslashes=not header.line)
    return Source(header, _below(header, rows, log), separator)


def _open_workbook(file: IO[bytes], options: ImportOptions, log: Log) -> Source:
    book = Workbook(file, options.max_unpacked_bytes)
    found = {name: _likeliest(book.rows(name), options) for name in book.eligible(options.sheet)}
    fitting = [name for name, candidate in found.items() if candidate and candidate.layouts]
    if len(fitting) > 1 and not _continue_one_another(fitting, found):
        cause = f"the sheets {_listed(fitting)} all hold entries; choose one"
        raise Unreadable("unknown_sheet", cause, option="sheet")
    chosen = fitting or [max(found, key=lambda name: _merit(found[name]), default="")]
    header = _header(found.get(chosen[0]))
    if others := [name for name in book.sheets if name not in chosen]:
        cause = f"only the sheet {chosen[0]!r} is read, not {_listed(others)}"
        log.notices.add(Problem("sheets_unread", cause, option="sheet"))
    return Source(header, _below(header, _joined(book, chosen, log), log), epoch=book.epoch)


def _continue_one_another(names: list[str], found: dict[str, Candidate | None]) -> bool:
    """Whether these are `Journal`, `Journal 2` and so on under one header, as in a long export."""
    headers = {(each.line, *each.names) for each in map(found.get, names) if each}
    numbered = [f"{names[0]} {number}" for number in range(2, len(names) + 1)]
    return names[1:] == numbered and len(headers) == 1 and headers.pop()[0] == 1


def _joined(book: Workbook, sheets: list[str], log: Log) -> Iterator[Row]:
    """The rows of several sheets, numbered as if they were one."""
    line = 0
    for line, cells, hidden in book.rows(sheets[0]):
        yield Row(line, cells, hidden)
    for sheet in sheets[1:]:
        before = line - 1
        cause = f"the sheet {sheet!r} continues the one before it, so its row 2 counts as this line"
        log.notices.add(Problem("sheets_joined", cause, before + 2))
        for row in islice(book.rows(sheet), 1, None):
            line = before + row.line
            yield row._replace(line=line)


def _likeliest(rows: Iterator[Row], options: ImportOptions) -> Candidate | None:
    best = above = headless = None
    for row in islice(filter(Row.is_filled, rows), HEADER_WITHIN):
        candidate = Candidate(row, options.columns, above=above)
        if candidate.layouts:
            return candidate
        headless = headless if above else Candidate.for_headless(row, options.columns)
        best, above = max(best, candidate, key=_merit), row
    return headless or best


def _merit(candidate: Candidate | None) -> tuple[bool, int, int]:
    return (bool(candidate.layouts), candidate.known, len(candidate.names)) if candidate else (False, -1, 0)


def _header(candidate: Candidate | None) -> Header:
    if candidate is None:
        raise Unreadable("empty_file", "the file is empty")
    return candidate.header()


def _below(header: Header, rows: Iterator[Row], log: Log) -> Iterator[Row]:
    for row in filter(Row.is_filled, rows):
        if row.line > header.line:
            yield row
        elif row.line < header.line and _looks_like_an_entry(header, row):
            cause = "this row is above the header, as after sorting; move the header up, or delete the row"
            log.problems.add(Problem("bad_header", cause, row.line))
        elif row.line < header.line:
            log.notices.add(Problem("row_skipped", "above the header, so not imported", row.line))


def _looks_like_an_entry(header: Header, row: Row) -> bool:
    """Whether a row has accounts, a figure and a date just where the header puts them, as no title does."""
    cells = dict(enumerate(map(text_of, row.cells)))
    texts = {column: cells.get(position, "") for column, position in header.positions.items()}
    # A journal with no dates is one entry, which a lost row unbalances. Its titles can look like `Year,2026`.
    dated = any(map(str.isdigit, texts["date"])) if "date" in texts else header.layout == "payments"
    named = all(texts[column] for column in ACCOUNTS if column in texts)
    return dated and named and any(_FIGURE.fullmatch(texts.get(column, "")) for column in AMOUNTS)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
