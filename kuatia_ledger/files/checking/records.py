"""A row with its cells named by the header."""

from ..problems import Log, Problem, Unreadable
from ..reading.headers import Header
from ..reading.rows import UNSAVED, Cell, Row, text_of


class Record:
    """Reports what is wrong with it in the file's own terms: line, header and value."""

    __slots__ = ("_header", "_log", "cells", "line", "sound", "unsaved")

    def __init__(self, row: Row, header: Header, log: Log) -> None:
        self.line, self._header, self._log = row.line, header, log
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

    def text(self, column: str) -> str:
        return text_of(self.cells.get(column, ""))

    def refuse(self, column: str, error: Unreadable) -> None:
        self.sound = False
        problem = error.at(self.line, self._header.name(column), self.text(column))
        # What one option settles for the whole file is said once.
        self._log.problems.add(problem, any_value=problem.code.startswith("ambiguous_"))

    def notice(self, column: str, code: str, cause: str) -> None:
        notice = Problem(code, cause, self.line, self._header.name(column), self.text(column))
        self._log.notices.add(notice, any_value=True)
