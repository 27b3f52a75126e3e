"""The journal lines that no rule has matched. Several of one day may have been banked together, with no id."""

from collections import defaultdict

from .alike import Window
from .items import Item

MOST_COMBINED = 10
"""Among more lines than this, some would add up to almost any amount, and so prove nothing."""


class Leftovers:
    def __init__(self) -> None:
        self._amounts: dict[tuple[int, bool], list[int]] = defaultdict(list)
        self._sums: dict[tuple[int, bool], set[int]] = {}

    def add(self, day: int, amount: int, count: int) -> None:
        if len(kept := self._amounts[day, amount > 0]) <= MOST_COMBINED:
            kept += [amount] * count

    def make_up(self, line: Item, window: Window) -> bool:
        """Whether some of one day add up to the line, which makes them a candidate too."""
        days = window.days_around(line.day)
        return any(line.amount in self._sums_of((day, line.amount > 0)) for day in days)

    def _sums_of(self, key: tuple[int, bool]) -> set[int]:
        if key not in self._sums:
            amounts, sums = self._amounts.get(key, []), {0}
            for amount in amounts if len(amounts) <= MOST_COMBINED else ():
                sums |= {total + amount for total in sums}
            self._sums[key] = sums
        return self._sums[key]
