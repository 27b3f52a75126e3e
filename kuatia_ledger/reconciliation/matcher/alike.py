"""Lines that nothing but their dates tells apart pair off in date order."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from .items import Item, in_date_order, names_in, wording

_DAY = attrgetter("day")


class Window(NamedTuple):
    """How many days apart the two sides may be, and the day of the last statement line."""

    days: int
    last_day: int

    def around(self, day: int, items: Sequence[Item]) -> range:
        """The places of those of the items, which are in date order, that are near enough to a day."""
        return range(
            bisect_left(items, day - self.days, key=_DAY), bisect_right(items, day + self.days, key=_DAY)
        )


def pair_off(bank: Sequence[Item], books: Sequence[Item], window: Window) -> Iterator[tuple[Item, Item]]:
    for ours, theirs in _runs(in_date_order(bank), in_date_order(books), window):
        pairs = list(zip(ours, theirs, strict=False))
        near = all(abs(line.day - entry.day) <= window.days for line, entry in pairs)
        if near and _alike(ours, theirs) and _no_choice(ours, theirs, window):
            yield from pairs


def _runs(bank: list[Item], books: list[Item], window: Window) -> Iterator[tuple[list[Item], list[Item]]]:
    """The lines of both sides, split wherever they do not compete for each other."""
    run: list[Item] = []
    start = stop = 0
    for line in bank:
        if not (places := window.around(line.day, books)):
            continue
        if places.start >= stop:
            if run:
                yield run, books[start:stop]
            run, start = [], places.start
        run.append(line)
        stop = places.stop
    if run:
        yield run, books[start:stop]


def _alike(bank: list[Item], books: list[Item]) -> bool:
    names, first = names_in(wording(bank[0].description)), books[0]
    # Entries with references of their own are for different things, however they are described.
    return all(names_in(wording(line.description)) == names for line in bank) and all(
        (wording(entry.description), entry.reference) == (wording(first.description), first.reference)
        for entry in books
    )


def _no_choice(bank: list[Item], books: list[Item], window: Window) -> bool:
    """With more lines on one side, date order must not amount to a guess at which of them has no partner."""
    longer = max(bank, books, key=len)
    if len(bank) == len(books) or longer[0].day == longer[-1].day:
        return True
    # The last entries may just be on their way.
    return longer is books and books[len(bank)].day + window.days > window.last_day
