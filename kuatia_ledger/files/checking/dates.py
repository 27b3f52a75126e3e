"""Dates as people write them, read with one order of day and month for the whole file."""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import Any, cast

from dateutil import parser
from openpyxl.utils.datetime import WINDOWS_EPOCH, from_excel

from ... import days
from ..options import DateOrder
from ..problems import Unreadable
from ..reading.rows import Cell, text_of
from .conventions import Convention

When = datetime.date | datetime.datetime
"""A day, or a moment: in the ledger's time zone unless it carries an offset."""

_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:[T ,]+(.+))?")
_YEAR_OPEN = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:[T ,]+(.+))?")
_COMPACT = re.compile(r"(?:19|20)\d{6}")
_SERIAL = re.compile(r"[2-6]\d{4}(?:\.\d+)?")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d:?(?:\d\d)?)?", re.I)
_ZONE_PREFIX = re.compile(r"(?:GMT|UTC) ?(?=[+-])", re.IGNORECASE)
_WORDS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LEAP_YEARS = [datetime.datetime.fromisoformat(day) for day in ("2000-01-01", "2004-03-02")]


class Dates:
    """Reads a file's dates. `observe` them all, then `read` each."""

    def __init__(self, order: DateOrder | None = None, epoch: datetime.datetime = WINDOWS_EPOCH) -> None:
        self._order = Convention[DateOrder](order, "date_order")
        self._year_first, self._epoch = order == "ymd", epoch
        self._latest_sheet_day = 0

    @property
    def half_converted(self) -> bool:
        """The mark of a spreadsheet that expected the other order: it made dates only of days up to 12."""
        return bool(self._order.votes) and 0 < self._latest_sheet_day <= 12

    def observe(self, cell: Cell, line: int) -> None:
        if isinstance(cell, datetime.datetime):
            self._latest_sheet_day = max(self._latest_sheet_day, cell.day)
        if isinstance(cell, str) and len(readings := _readings(cell)) == 1:
            (order,) = readings
            self._order.proved_by(order, cell, line)

    def read(self, cell: Cell, clock: Cell = "") -> When:
        """The date in `cell`, at the time of day in `clock` if there is one."""
        when = self._read(cell)
        if clock != "":
            time = read_time(clock)
            when = datetime.datetime.combine(when, time, time.tzinfo or getattr(when, "tzinfo", None))
        if isinstance(when, datetime.datetime) and not when.tzinfo and when.time() == datetime.time():
            when = when.date()
        if not 1900 < when.year < 9999:
            raise Unreadable("bad_date", f"the year {when.year} cannot be meant")
        return when

    def _read(self, cell: Cell) -> When:
        if isinstance(cell, datetime.datetime):
            return cell
        text = text_of(cell)
        if readings := _readings(text, year_first=self._year_first):
            return self._choose(readings)
        if is_serial(cell):
            return cast(datetime.datetime, from_excel(float(text), self._epoch))
        return _unambiguous(text, self._year_first)

    def _choose(self, readings: dict[DateOrder, When]) -> When:
        order = self._order.decided
        if order in readings:
            return readings[order]
        if order:
            cause = (
                f"the file's dates are {_WORDS[order]}, {self._order.proof(order)}; write every date that way"
            )
            raise Unreadable("bad_date", cause, option=self._order.option_to_blame)
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        cause = "nothing in the file tells which number is the day; set the date order to dmy, mdy or ymd"
        raise Unreadable("ambiguous_date", cause, option="date_order")


def day_text(when: When | None) -> str | None:
    """The day in the ledger's time zone, as `2026-01-31`."""
    if isinstance(when, datetime.datetime):
        return str(days.day_of(when) if when.tzinfo else when.date())
    return str(when) if when else None


def is_serial(cell: Cell) -> bool:
    """Whether this is a spreadsheet's count of days that has lost its date format."""
    return bool(_SERIAL.fullmatch(text_of(cell)))


def read_time(cell: Cell) -> datetime.time:
    if isinstance(cell, datetime.time):
        return cell
    if isinstance(cell, datetime.datetime):
        return cell.time()
    try:
        if _CLOCK.fullmatch(text := text_of(cell)):
            return _parse(text.upper()).timetz()
    except (ValueError, OverflowError):
        pass
    raise Unreadable("bad_time", "not a time of day; write it like 14:30 or 14:30:00+02:00")


@lru_cache(maxsize=4096)
def _readings(text: str, *, year_first: bool = False) -> dict[DateOrder, When]:
    """Every real date that three numbers without a leading year could be."""
    if not (match := _YEAR_OPEN.fullmatch(_tidy(text))):
        return {}
    first, mark, second, third, clock = match.groups()
    orders: dict[DateOrder, tuple[str, str, str]] = {
        "dmy": (third, second, first),
        "mdy": (third, first, second),
    }
    # 24-01-15 is as often a shortened ISO date as not. With slashes or points the year is last unless told.
    if len(first) == len(third) == 2 and (mark == "-" or year_first):
        orders["ymd"] = (first, second, third)
    return {order: when for order, parts in orders.items() if (when := _date(*parts, clock))}


@lru_cache(maxsize=4096)
def _unambiguous(text: str, year_first: bool) -> When:
    text, when = _tidy(text), None
    if match := _YEAR_FIRST.fullmatch(text):
        when = _date(match[1], match[3], match[4], match[5])
    elif _COMPACT.fullmatch(text):
        when = _date(text[:4], text[4:6], text[6:], None)
    elif _MONTH_NAME.search(text) and len(text) < 60:
        when = _with_month_name(text, year_first)
    if when is None:
        raise Unreadable("bad_date", "not a date; write it like 2026-01-31")
    return when


def _with_month_name(text: str, year_first: bool) -> When | None:
    # The parser fills what is missing from its default, so two defaults agree only on a whole date.
    try:
        one, other = (
            _parse(text, default=day, dayfirst=not year_first, yearfirst=year_first) for day in _LEAP_YEARS
        )
    except (ValueError, OverflowError):
        return None
    return one if one == other else None


def _parse(text: str, **options: Any) -> datetime.datetime:
    # The parser reads GMT+3 as POSIX does, three hours behind; people mean ahead.
    parsed: datetime.datetime = parser.parse(_ZONE_PREFIX.sub("", text), tzinfos=_zone, **options)
    parsed.utcoffset()  # Raises ValueError for an offset of a day or more.
    return parsed


def _zone(name: str | None, offset: int | None) -> int | None:
    if name and offset is None:
        raise ValueError("an abbreviation such as CST names several time zones")
    return offset


def _date(year: str, month: str, day: str, clock: str | None) -> When | None:
    full_year = int(year) if len(year) == 4 else parser.parserinfo().convertyear(int(year))
    try:
        date = datetime.date(full_year, int(month), int(day))
        return datetime.datetime.combine(date, read_time(clock)) if clock else date
    except (ValueError, Unreadable):
        return None


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("–", "-").replace("−", "-").split())
