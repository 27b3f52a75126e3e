"""A file's closing entries: saying that they look like such, or marking them when asked to."""

from dataclasses import replace
from datetime import date, datetime

from ... import days, reports
from ...ledger import Ledger
from ...ledger.chart import periods
from ..options import ImportOptions
from ..problems import Log, Problem
from .entries import Entry
from .stored import KEY_SCOPE

MOST_EXAMINED = 500


class ClosingEntries:
    """Sees every entry, and then looks among the imported transfers of the days that they span."""

    def __init__(self, ledger: Ledger, options: ImportOptions, log: Log) -> None:
        self._ledger, self._options, self._log = ledger, options, log
        self._dates: set[date] = set()
        self.marked = 0

    def observe(self, entry: Entry) -> None:
        if entry.dated and (when := entry.dated.when):
            self._dates.add(days.day_of(when) if isinstance(when, datetime) else when)

    def finish(self) -> None:
        if self._log.problems or not self._dates:
            return
        span, closed = (min(self._dates), max(self._dates)), self._ledger.closed_through()
        for entry in reports.unmarked_closings(*span, limit=MOST_EXAMINED, using=self._ledger.using):
            day = days.day_of(entry.effective_at)
            # One in a closed period was imported before, and marking it takes a permission of its own.
            if (
                entry.scope != KEY_SCOPE
                or day not in self._dates
                or not periods.is_open(entry.effective_at, closed)
            ):
                continue
            if self._options.mark_closing:
                self.marked += self._ledger.mark_closing(entry)
                verb = "will be" if self._options.dry_run else "is"
                notice = Problem("closing_marked", f"the entry of {day} {verb} marked as a closing entry")
            else:
                cause = f"the entry of {day} looks like a closing entry; unless marked, it hides income and expenses"
                notice = Problem("looks_like_closing", cause, option="mark_closing")
            self._log.notices.add(replace(notice, value=entry.description))
