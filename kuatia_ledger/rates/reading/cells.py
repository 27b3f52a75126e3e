"""What every format comes to: entries as they were written, read with one date order and one decimal mark."""

import re
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from openpyxl.utils.datetime import WINDOWS_EPOCH

from ...core.errors import LedgerError
from ...files.checking.amounts import EITHER, OTHER_MARK
from ...files.checking.conventions import Convention
from ...files.checking.dates import Dates, day_text
from ...files.options import DecimalMark, ImportOptions
from ...files.problems import LONGEST_VALUE, Unreadable
from ...files.reading.rows import UNSAVED, Cell, text_of, unsaved
from .. import table
from ..table import Quoted

_GROUPS = " '’\u00a0\u202f"
_WRITTEN = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}{_GROUPS}][0-9]{{3}})+)"
        rf"(?:[{mark}](?P<part>[0-9]+))?(?P<power>[eE][-+]?[0-9]{{1,2}})?"
    )
    for mark, other in OTHER_MARK.items()
}


class Entry(NamedTuple):
    line: int | None
    day: Cell
    base: str
    quote: str
    rate: Cell


@dataclass
class Found:
    entries: list[Entry] = field(default_factory=list)
    decimal_mark: DecimalMark | None = None
    """If the file itself declares one."""
    epoch: datetime = WINDOWS_EPOCH


def quotes_of(found: Found, options: ImportOptions) -> list[Quoted]:
    dates = Dates(options.date_order, found.epoch)
    marks = Convention[DecimalMark](found.decimal_mark or options.decimal_mark, "decimal_mark")
    for cell, line in {entry.day: entry.line for entry in found.entries}.items():
        dates.observe(cell, line or 0)
    for entry in found.entries:
        if isinstance(entry.rate, str) and len(fitting := _fitting(entry.rate)) == 1:
            marks.proved_by(fitting[0], entry.rate, entry.line or 0)
    if dates.half_converted:
        cause = "a spreadsheet has made dates of only some days, and swapped their day and month; use the original"
        raise Unreadable("bad_date", cause)
    days: dict[Cell, date] = {}
    quotes = []
    for line, day, base, quote, rate in found.entries:
        at = day
        try:
            if UNSAVED in (day, rate):
                raise unsaved()
            if day not in days:
                days[day] = date.fromisoformat(str(day_text(dates.read(day))))
            at = rate
            quotes.append(table.quoted(days[day], base, quote, _rate(rate, marks)))
        except Unreadable as fault:
            code, cause, option = fault.problem.code, fault.problem.cause, fault.problem.option
            raise Unreadable(
                code, f"{text_of(at)[:LONGEST_VALUE]!r}: {cause}", option=option, line=line
            ) from None
        except LedgerError as refusal:
            raise Unreadable("invalid_value", str(refusal), line=line) from None
    return quotes


def _fitting(text: str) -> list[DecimalMark]:
    return [mark for mark, written in _WRITTEN.items() if written.fullmatch(text)]


def _rate(cell: Cell, marks: Convention[DecimalMark]) -> str | Decimal:
    if isinstance(cell, Decimal):
        return text_of(cell)
    text, mark = text_of(cell), marks.decided
    # Rates have no usual size, so 1,070 among 1.0705 is as likely a slip as a thousand.
    if not marks.given and EITHER.fullmatch(text) and not (mark and mark in text):
        cause = "its mark could set off decimals or thousands; set the decimal mark"
        raise Unreadable("ambiguous_rate", cause, option="decimal_mark")
    if not (text and (match := _WRITTEN[mark or "."].fullmatch(text))):
        if mark and text and _fitting(text):
            cause = f"the file's decimal mark is {mark!r}, {marks.proof(mark)}; write every rate that way"
            raise Unreadable("bad_rate", cause, option=marks.option_to_blame)
        raise Unreadable("bad_rate", "not a rate; write a number above zero, such as 1.0705")
    plain = (re.sub(r"\D", "", match["whole"]) or "0") + (f".{match['part']}" if match["part"] else "")
    return Decimal(plain + match["power"]) if match["power"] else plain
