"""A file that an earlier import posted whole, but on other days, because it was told how to read the dates.

A key holds its entry's day, so no key can show this. One entry that stands on another day proves nothing either, as
rent comes every month. But where one way of reading the dates finds every line of the file in the ledger, it is most
likely the same file.
"""

import datetime
import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, get_args

from django.db.models import Max, QuerySet

from ... import days
from ...core.erasure import unless_erased
from ...core.names import fold
from ...ledger import Ledger
from ...models import JournalLine, Transfer
from ...store import store_for
from ..checking.dates import Dates, day_text
from ..checking.lines import Line
from ..options import DateOrder, ImportOptions
from ..problems import Log, Problem, Unreadable
from ..reading.columns import FIRST_SYNONYMS, meanings, plain
from ..reading.rows import Row, text_of
from ..reading.sources import Source
from . import stored
from .entries import Entry, wording
from .staging import Staging

_SCHEMA = """
    CREATE TABLE texts (text TEXT PRIMARY KEY) WITHOUT ROWID;
    CREATE TABLE other_days (line INTEGER PRIMARY KEY, day TEXT);
    CREATE TABLE unmatched (shape TEXT PRIMARY KEY, day TEXT, times INTEGER) WITHOUT ROWID;
"""
_COUNT = "INSERT INTO unmatched VALUES (?, ?, 1) ON CONFLICT (shape) DO UPDATE SET times = times + 1"


class _Reading(NamedTuple):
    day_of: Callable[[Row], str | None]
    words: str
    option: str


class OtherDates:
    """Made before anything is posted, and told afterwards which entry was the first new one."""

    def __init__(self, ledger: Ledger, source: Source, staging: Staging, options: ImportOptions) -> None:
        self._ledger, self._source, self._staging, self._options = ledger, source, staging, options
        self._header = source.header
        transfers = Transfer.objects.using(ledger.using)
        self._newest = transfers.aggregate(seq=Max("seq"))["seq"]
        # Reversing what was posted on the wrong days is how to make room for the right ones.
        self._standing = transfers.filter(
            scope=stored.KEY_SCOPE, seq__lte=self._newest or 0, reversals__isnull=True
        )
        self._has_tables = False

    def report(self, new: Entry, log: Log) -> None:
        if self._newest is None or not new.dated:
            return
        row = next(row for page in self._staging.pages() for row in page if row.line == new.dated.line)
        for reading in self._readings(new, row):
            day = reading.day_of(row)
            transfer = day and day != new.day and self._transfer_like(new, day)
            if transfer and self._finds_every_line(reading):
                cause = (
                    f"an earlier import may have posted this whole file with {reading.words}, this entry on {day}"
                    f" in transfer {transfer[:12]}; if it has, give that option again, or reverse its transfers if"
                    " their dates are wrong, and if not, import the file under a label"
                )
                log.problems.add(Problem("maybe_imported", cause, new.line, option=reading.option))
                return

    def _readings(self, new: Entry, row: Row) -> Iterator[_Reading]:
        """A file of a single day often has the same lines as last month's, so its date options are trusted."""
        first, last = self._staging.period() or ("", "")
        own, mapped = self._header.positions.get("date"), "date" in self._options.columns
        for position, name in enumerate(self._header.names):
            if first == last and (self._options.date_order if position == own else mapped):
                continue
            for order in get_args(DateOrder):
                day_of = partial(_day_in, Dates(order, self._source.epoch), position)
                if position == own:
                    yield _Reading(day_of, f"the date order {order}", "date_order")
                else:
                    yield _Reading(day_of, f"the dates in the column {name!r}", "columns")
        known = mapped or plain(self._header.name("date")) in meanings(FIRST_SYNONYMS)
        if own is not None and (first != last or not known):
            for day in self._days_that_could_hold_all(new):
                yield _Reading(partial(_always, day), "one date for all and date= unread", "date")

    def _lines_like(self, new: Entry) -> QuerySet[JournalLine]:
        line = next(line for line in new.lines if line.amount)
        lines = JournalLine.objects.using(self._ledger.using).filter(transfer__in=self._standing)
        if not self._header.was_read_otherwise:
            lines = lines.filter(account__code=line.account)
        return lines.filter(amount__in=[line.amount, -line.amount]).order_by()

    def _days_that_could_hold_all(self, new: Entry) -> Iterator[str]:
        instants = self._lines_like(new).values_list("effective_at", flat=True).distinct()
        if not (found := sorted({str(days.day_of(at)) for at in store_for(instants.db).stream(instants)})):
            return
        wanted = sum(1 for entry in self._staging.entries() for line in entry.lines if line.amount)
        for day in found:
            lines = JournalLine.objects.using(self._ledger.using).filter(transfer__in=self._on(day))
            if lines[wanted - 1 :].exists():
                yield day

    def _on(self, day: str) -> QuerySet[Transfer]:
        return self._standing & stored.imported(self._ledger, day, day)

    def _transfer_like(self, new: Entry, day: str) -> str | None:
        date = datetime.date.fromisoformat(day)
        lines = self._lines_like(new).filter(
            effective_at__range=(days.first_instant(date), days.last_instant(date))
        )
        alike = stored.with_lines(self._on(day).filter(seq__in=lines.values("transfer")))
        label = self._options.repeat
        wanted = (each for each in alike if not label or stored.has_label(self._ledger, *each, label))
        return next((first.transfer for first, _ in wanted), None)

    def _finds_every_line(self, reading: _Reading) -> bool:
        db = self._staging.db
        if not self._has_tables:
            db.executescript(_SCHEMA)
            texts = (wording(text_of(c)) for page in self._staging.pages() for r in page for c in r.cells)
            db.executemany("INSERT OR IGNORE INTO texts VALUES (?)", ((text,) for text in texts))
            self._has_tables = True
        if not self._count_lines(reading):
            return False
        for (day,) in db.execute("SELECT DISTINCT day FROM unmatched").fetchall():
            for first, lines in stored.with_lines(self._on(day)):
                said = [wording(first.description)]
                if (
                    not unless_erased(first.description)
                    or db.execute("SELECT 1 FROM texts WHERE text = ?", said).fetchone()
                ):
                    shapes = ([self._shape(day, line)] for line in lines)
                    db.executemany("UPDATE unmatched SET times = times - 1 WHERE shape = ?", shapes)
        return not db.execute("SELECT 1 FROM unmatched WHERE times > 0").fetchone()

    def _count_lines(self, reading: _Reading) -> bool:
        """Returns whether this reading gives every entry a day."""
        db = self._staging.db
        db.executescript("DELETE FROM other_days; DELETE FROM unmatched;")
        rows = ((row.line, reading.day_of(row)) for page in self._staging.pages() for row in page)
        db.executemany("INSERT INTO other_days VALUES (?, ?)", rows)
        for entry in self._staging.entries():
            if entry.dated and (lines := [line for line in entry.lines if line.amount]):
                (day,) = db.execute(
                    "SELECT day FROM other_days WHERE line = ?", [entry.dated.line]
                ).fetchone()
                if not day:
                    return False
                db.executemany(_COUNT, ((self._shape(day, line), day) for line in lines))
        return True

    def _shape(self, day: str, line: Line) -> str:
        account = "" if self._header.was_read_otherwise else fold(line.account)
        return json.dumps([day, account, fold(line.asset), line.amount if account else abs(line.amount)])


def _day_in(dates: Dates, position: int, row: Row) -> str | None:
    try:
        return day_text(dates.read(row.cells[position]))
    except (IndexError, Unreadable):
        return None


def _always(day: str, row: Row) -> str:
    return day
