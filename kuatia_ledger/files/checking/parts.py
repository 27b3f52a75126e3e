"""From a row to the part of an entry that it holds, with every fault of its cells reported."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

from ... import days
from ...core import limits
from ...core.errors import LedgerError
from ...core.names import text
from ..options import ImportOptions
from ..problems import Log, Unreadable
from ..reading.columns import ACCOUNTS, AMOUNTS
from ..reading.rows import Row, cut_short, is_cut_short, text_of, unsaved
from ..reading.sources import Source
from .amounts import Amounts
from .boundaries import Boundaries
from .chart import Chart
from .dates import Dates, day_text, is_serial
from .decoration import Decoration
from .lines import Line, LineReader
from .records import Record
from .sides import split_side
from .statuses import Statuses, heed_cautions

_TEXT_LIMITS = {
    "description": limits.DESCRIPTION,
    "memo": limits.DESCRIPTION,
    "comment": limits.DESCRIPTION,
    "reference": limits.CODE,
    "key": limits.CODE,
}
# With digits lost, two of these could become one, or an entry that is already there could pass for new.
_IDENTIFIERS = ("key", "entry", *ACCOUNTS)


class Part(NamedTuple):
    """What one row gives to its entry. An unsound one has had its problem reported."""

    line: int
    entry: str
    journal: str | None
    day: str | None
    when: datetime.date | None = None
    description: str = ""
    reference: str = ""
    comment: str = ""
    key: str = ""
    lines: tuple[Line, ...] = ()
    sound: bool = True
    void: bool = False
    texts: tuple[str, ...] = ()
    """Every text of the row, where an earlier import may have read other columns."""


class PartReader:
    """`observe` every row, to settle the decimal mark and the date order; then `read` them in order, and `finish`."""

    def __init__(self, source: Source, chart: Chart, options: ImportOptions, log: Log) -> None:
        header = source.header
        self._header, self._chart, self._options, self._log = header, chart, options, log
        self._amounts = Amounts(options.decimal_mark)
        self._dates = Dates(options.date_order, source.epoch)
        self._boundaries, self._statuses = Boundaries(header), Statuses(header, log)
        self._decoration = Decoration(source, self._amounts, log)
        self._lines = LineReader(header, chart, self._amounts, self._decoration, options)
        self._keeps_texts = header.was_read_otherwise
        if "date" not in self._header.positions and not options.date:
            cause = "the file has no date column; give the date of its entries, or map the column"
            raise Unreadable("bad_header", cause, option="date", line=self._header.line)
        if "date" in self._header.positions and options.date:
            cause = "the file has dates of its own; give no date, or leave its column unread with date="
            raise Unreadable("bad_header", cause, option="columns", line=self._header.line)

    def observe(self, row: Row) -> None:
        cells = Record(row, self._header, self._log).cells
        self._dates.observe(cells.get("date", ""), row.line)
        for column in AMOUNTS:
            if column in cells:
                figure = split_side(cells[column])[0]
                self._amounts.observe(figure, row.line, three_decimals=cells.get("decimals") == "3")

    def read(self, rows: list[Row]) -> Iterator[Part]:
        records = [Record(row, self._header, self._log) for row in rows]
        self._chart.load(record.text(c) for record in records for c in ACCOUNTS if c in record.cells)
        for record in records:
            if not self._decoration.sets_aside(record, within_entry=self._boundaries.awaits_lines):
                yield self._void_part(record) if self._statuses.is_void(record) else self._part(record)

    def finish(self) -> None:
        self._statuses.finish()

    def _part(self, record: Record) -> Part:
        self._check_texts(record)
        heed_cautions(record, self._header)
        when = self._when(record)
        place = self._boundaries.place(record, day_text(when))
        lines = self._lines.read(record, self._boundaries.only_asset)
        self._boundaries.add((line.asset, line.amount) for line in lines)
        description, reference, comment, key = map(
            record.text, ("description", "reference", "comment", "key")
        )
        texts = tuple(filter(None, map(text_of, record.row.cells))) if self._keeps_texts else ()
        return Part(
            record.line, *place, when, description, reference, comment, key, lines, record.sound, texts=texts
        )

    def _void_part(self, record: Record) -> Part:
        """It stands alone, and is kept only to tell whether an earlier import has posted it."""
        self._statuses.add(self._lines.pass_over(record))
        try:
            day = day_text(self._dates.read(record.cells.get("date", "")))
        except Unreadable:
            day = day_text(self._options.date)
        return Part(record.line, f" {record.line}", None, day, void=True)

    def _when(self, record: Record) -> datetime.date | None:
        if "date" not in record.cells:
            return None if "date" in self._header.positions else self._options.date
        try:
            when = self._dates.read(record.cells["date"], record.cells.get("time", ""))
        except Unreadable as error:
            record.refuse(
                "time" if error.problem.code == "bad_time" and "time" in record.cells else "date", error
            )
            return None
        if is_serial(record.cells["date"]):
            record.notice("date", "date_assumed", "numbers in this column are read as a spreadsheet's dates")
        if self._dates.half_converted and isinstance(record.cells["date"], datetime.datetime):
            cause = "dates past the 12th are text, so the spreadsheet may have swapped day and month here"
            record.notice("date", "date_assumed", cause)
        if isinstance(when, datetime.datetime) and not when.tzinfo:
            return when.replace(tzinfo=days.zone())
        return when

    def _check_texts(self, record: Record) -> None:
        for column in record.unsaved:
            record.refuse(column, unsaved())
        for column in _IDENTIFIERS:
            if column in record.cells and is_cut_short(record.cells[column]):
                record.refuse(column, cut_short())
        for column in record.cells.keys() & _TEXT_LIMITS.keys():
            try:
                text(record.text(column), column, _TEXT_LIMITS[column])
            except LedgerError as error:
                record.refuse(column, Unreadable(error.code, error.message))
