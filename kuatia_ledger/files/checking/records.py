"""A row with its cells named by the header."""

import datetime
import re

from ..problems import Log, Problem, Unreadable
from ..reading.headers import Header
from ..reading.programs import BatchRow
from ..reading.rows import UNSAVED, Cell, Row, text_of

_DAY_AND_MONTH = re.compile(r"(\d\d?)(\d\d)")


class Record:
    """Reports what is wrong with it in the file's own terms: line, header and value."""

    __slots__ = ("_header", "_log", "cells", "line", "row", "sound", "unsaved")

    def __init__(self, row: Row, header: Header, log: Log) -> None:
        self.row, self.line, self._header, self._log = row, row.line, header, log
        self.cells: dict[str, Cell] = {
            column: cell
            for column, position in header.positions.items()
            if position < len(row.cells) and (cell := row.cells[position]) != ""
        }
        """The filled cells only."""
        self.unsaved = [column for column, cell in self.cells.items() if cell == UNSAVED]
        for column in self.unsaved:
            del self.cells[column]
        self.sound = True
        for column, pattern in header.program.unwrap.items():
            if match := re.fullmatch(pattern, self.text(column)):
                self.cells[column] = match[match.lastindex or 0]
        if header.program.batch_row:
            self._complete(header.program.batch_row, dict(enumerate(header.above)))

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        return cell if isinstance(cell, str) else text_of(cell)

    def text_at(self, position: int) -> str:
        return text_of(self.row.cells[position]) if position < len(self.row.cells) else ""

    def refuse(self, column: str, error: Unreadable) -> None:
        self.sound = False
        problem = error.at(self.line, self._header.name(column), self.text(column))
        # What one option settles for the whole file is said once.
        self._log.problems.add(problem, any_value=problem.code.startswith("ambiguous_"))

    def refuse_at(self, position: int, error: Unreadable) -> None:
        self.sound = False
        self._log.problems.add(error.at(self.line, self._header.names[position], self.text_at(position)))

    def notice(self, column: str, code: str, cause: str) -> None:
        notice = Problem(code, cause, self.line, self._header.name(column), self.text(column))
        self._log.notices.add(notice, any_value=True)

    def notice_at(self, position: int, code: str, cause: str) -> None:
        notice = Problem(code, cause, self.line, self._header.names[position], self.text_at(position))
        self._log.notices.add(notice, any_value=True)

    def _complete(self, places: BatchRow, above: dict[int, str]) -> None:
        """Fill in what the file says once for all its rows."""
        if "amount" in self.cells and above.get(places.asset):
            self.cells.setdefault("asset", above[places.asset])
        if match := _DAY_AND_MONTH.fullmatch(self.text("date")):
            try:
                start = datetime.date.fromisoformat(above.get(places.year_start, ""))
            except ValueError:
                return
            day, month = int(match[1]), int(match[2])
            year = start.year + ((month, day) < (start.month, start.day))
            self.cells["date"] = f"{year}-{month:02}-{day:02}"
