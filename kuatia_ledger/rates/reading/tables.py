"""A table with a rate to a row, or with a day to a row and a column for each currency, as the ECB's has."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO

from ...core.names import fold
from ...files.options import ImportOptions
from ...files.problems import Findings, Log, Problem, Unreadable
from ...files.reading.delimited import SEPARATORS, read_delimited
from ...files.reading.rows import Row, text_of
from ...files.reading.sources import HEADER_WITHIN
from ...files.reading.workbooks import Workbook
from . import ecb_xml
from .cells import Entry, Found

ROLES = ("date", "base", "quote", "rate")

_SYNONYMS = {"day": "date", "from": "base", "to": "quote", "exchangerate": "rate"}
_SYNONYMS |= {f"{name}currency": _SYNONYMS.get(name, name) for name in ("base", "quote", "from", "to")}
# Beside one of these, a rate may be for a hundred units, or the other way round.
_SCALING = re.compile(r"amount|unit|nominal|quantity|^per$|multipl|factor|invers|invert|scale|ratio$")
_CODE = re.compile(r"[A-Za-z]{3}|[A-Z0-9]{2,8}")
_DATED = re.compile(r"\d[-/. ]\w+[-/. ]\d")
_NONE = {"", "n/a", "-"}
_ECB_START, _ECB_FEWEST = ["USD", "JPY"], 15
_NO_HEADER = "no header was found; name the columns date, base, quote and rate, or date and each currency"


def from_text(file: IO[bytes], encoding: str, base: str, log: Log) -> Found:
    for separator in SEPARATORS:
        if header := _header(read_delimited(file, encoding, separator, Findings())):
            rows = read_delimited(file, encoding, separator, log.problems)
            found = Found([*_entries(header, rows, base, log, ragged=False)])
            for problem in log.problems.in_order():
                raise Unreadable(problem.code, problem.cause, line=problem.line)
            return found
    raise Unreadable("bad_header", _NO_HEADER)


def from_workbook(file: IO[bytes], options: ImportOptions, base: str, log: Log) -> Found:
    book = Workbook(file, options.max_unpacked_bytes)
    names = book.eligible(options.sheet)
    headers = {name: header for name in names if (header := _header(book.rows(name)))}
    if len(headers) > 1:
        raise Unreadable("unknown_sheet", f"the sheets {', '.join(headers)} all hold rates", option="sheet")
    for name, header in headers.items():
        if len(names) > 1:
            log.notices.add(Problem("sheets_unread", f"only the sheet {name!r} is read"))
        return Found([*_entries(header, book.rows(name), base, log, ragged=True)], epoch=book.epoch)
    raise Unreadable("bad_header", _NO_HEADER)


def _roles(row: Row) -> list[str]:
    names = (re.sub(r"[\W_]", "", text_of(cell).casefold()) for cell in row.cells)
    return [_SYNONYMS.get(name, name) for name in names]


def _header(rows: Iterable[Row]) -> Row | None:
    for row in islice(rows, HEADER_WITHIN):
        roles = _roles(row)
        others = [
            text_of(cell) for cell, role in zip(row.cells, roles, strict=True) if role not in ("", "date")
        ]
        by_currency = any(map(_CODE.fullmatch, others)) and not set(ROLES[1:]) & set(roles)
        if "date" in roles and (set(ROLES) <= set(roles) or by_currency):
            return row
    return None


def _entries(header: Row, rows: Iterable[Row], base: str, log: Log, *, ragged: bool) -> Iterator[Entry]:
    """A workbook's rows are `ragged`: they end at their last cell that holds anything."""
    roles = _roles(header)
    named = {place: role for place, role in enumerate(roles) if role}
    if twice := next((role for role, times in Counter(named.values()).items() if times > 1), None):
        raise Unreadable("bad_header", f"two columns are called {twice}", line=header.line)
    codes = {place: text_of(header.cells[place]) for place, role in named.items() if role not in ROLES}
    by_row = "rate" in roles
    unread = [place for place, title in codes.items() if by_row or not _CODE.fullmatch(title)]
    _pass_over([codes.pop(place) for place in unread], header.line, log)
    if not by_row:
        base = base or _ecb_base([*codes.values()], header.line)
    last_read = max(named.keys() - unread)
    for row in _below(header, rows, log):
        short = not ragged and len(row.cells) <= last_read
        if short or any(cell != "" for place, cell in enumerate(row.cells) if place not in named):
            raise Unreadable("bad_row", "the row's cells are not those of the header", line=row.line)
        cells = dict(zip(roles, [*row.cells, *[""] * len(roles)], strict=False))
        if by_row:
            _require_whole(row, roles.index("rate"))
            yield Entry(
                row.line, cells["date"], text_of(cells["base"]), text_of(cells["quote"]), cells["rate"]
            )
            continue
        for place, code in codes.items():
            rate = cells[roles[place]]
            none = isinstance(rate, str) and rate.casefold() in _NONE
            itself = fold(code) == fold(base) and re.fullmatch(r"1([.,]0+)?", text_of(rate))
            if not (none or itself):
                yield Entry(row.line, cells["date"], base, code, rate)


def _below(header: Row, rows: Iterable[Row], log: Log) -> Iterator[Row]:
    for row in rows:
        texts = [text for text in map(text_of, row.cells) if text]
        if not texts or row.cells == header.cells or texts[0].startswith("# "):
            continue
        if row.line > header.line:
            yield row
        elif (
            len(texts) > 1
            and any(map(_DATED.search, texts))
            and any(re.fullmatch(r"[\d.,]+", t) for t in texts)
        ):
            raise Unreadable("bad_header", "this row is above the header; move the header up", line=row.line)
        else:
            log.notices.add(Problem("row_skipped", "above the header, so not imported", row.line))


def _require_whole(row: Row, place: int) -> None:
    if len(halves := row.cells[place : place + 2]) == 2 and all(
        isinstance(c, str) and c.isdigit() for c in halves
    ):
        cause = (
            "the rate seems to be cut in two at a decimal comma; put it in quotes, or delete the next column"
        )
        raise Unreadable("bad_row", cause, line=row.line)


def _pass_over(titles: Iterable[str], line: int, log: Log) -> None:
    for title in titles:
        if _SCALING.search(title.casefold()):
            cause = (
                f"the column {title!r} may change what a rate means; give each rate for one unit, without it"
            )
            raise Unreadable("bad_header", cause, line=line)
        log.notices.add(Problem("column_unread", f"the column {title!r} is not read"))


def _ecb_base(codes: list[str], line: int) -> str:
    codes = [code.upper() for code in codes]
    if codes[:2] != _ECB_START or len(codes) < _ECB_FEWEST or ecb_xml.BASE in codes:
        cause = "the file does not say of which currency one unit is worth these rates; set the base"
        raise Unreadable("missing_base", cause, option="base", line=line)
    return ecb_xml.BASE
