"""Where one entry of a file ends and the next begins."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...core.names import fold
from ..reading.headers import Header
from .records import Record


class Place(NamedTuple):
    """Rows with the same place are one entry, wherever they stand."""

    number: str
    """A made-up one starts with a space, so that no cell can equal it."""
    journal: str | None
    day: str | None


class Boundaries:
    """Sees every row of an entry in order: `place` it, then `add` its amounts."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._previous: Place | None = None
        self._sums: Counter[str] = Counter()

    @property
    def balanced(self) -> bool:
        """Whether the entry so far has lines, and they balance."""
        return bool(self._sums) and not any(self._sums.values())

    @property
    def awaits_lines(self) -> bool:
        return self._header.layout == "journal" and self._previous is not None and not self.balanced

    @property
    def only_asset(self) -> str:
        """The asset of the entry so far, if it has just one."""
        return next(iter(self._sums)) if len(self._sums) == 1 else ""

    def place(self, record: Record, day: str | None) -> Place:
        previous, number = self._previous, self._number(record, day)
        journal = fold(record.text("journal")) or None
        elsewhere = previous and record.text("entry") and journal not in (None, previous.journal)
        if previous and previous.number == number and not elsewhere:
            self._previous = Place(number, previous.journal, day or previous.day)
        else:
            self._sums.clear()
            self._previous = Place(number, journal, day)
        return self._previous

    def add(self, amounts: Iterable[tuple[str, int]]) -> None:
        for asset, amount in amounts:
            self._sums[asset] += amount

    def _number(self, record: Record, day: str | None) -> str:
        previous, own = self._previous, f" {record.line}"
        if self._header.layout == "payments":
            return own
        if number := fold(record.text("entry")):
            return number
        if not previous:
            return own
        if "entry" not in self._header.positions:
            return own if day and (day != previous.day or self.balanced) else previous.number
        # A date that an option gives to every row says nothing of where an entry starts.
        starts = "date" in record.cells and self.balanced and not self._header.as_first_release
        return own if starts else previous.number
