"""Lines that nothing but their dates tells apart pair off in date order."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from .items import Item, in_date_order, names_in, wording

Pair = tuple[Item, Item]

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

    def days_around(self, day: int) -> range:
        return range(day - self.days, day + self.days + 1)


def look_of_line(line: Item) -> Hashable:
    return frozenset(names_in(wording(line.description)))


def look_of_entry(entry: Item) -> Hashable:
    # Entries with references of their own are for different things, however they are described.
    return wording(entry.description), entry.reference


def pair_off(bank: Iterable[Item], books: Iterable[Item], window: Window) -> list[Pair]:
    """As many pairs as the dates allow. Where one side has more, those that fit the dates worst are left over."""
    runs = _runs(in_date_order(bank), in_date_order(books), window)
    return [pair for ours, theirs in runs for pair in _closest(ours, theirs, window)]


def unrivalled(
    pairs: Iterable[Pair], bank: Iterable[Item], books: Iterable[Item], window: Window
) -> list[Pair]:
    """The pairs in which none of these lines, which were left over, could stand with another meaning."""
    lines, entries = _Rivals(bank, look_of_line, window), _Rivals(books, look_of_entry, window)
    return [
        (line, entry)
        for line, entry in pairs
        if not lines.differ_from(line, entry.day) and not entries.differ_from(entry, line.day)
    ]


def unpaired(items: Iterable[Item], pairs: Iterable[Pair], side: int) -> list[Item]:
    paired = {pair[side].id for pair in pairs}
    return [item for item in items if item.id not in paired]


class _Rivals:
    def __init__(self, items: Iterable[Item], look: Callable[[Item], Hashable], window: Window) -> None:
        self._look, self._window = look, window
        self._looks: dict[int, set[Hashable]] = {}
        for item in items:
            # Of two looks, one differs from any other, so a third adds nothing.
            if len(looks := self._looks.setdefault(item.day, set())) < 2:
                looks.add(look(item))

    def differ_from(self, item: Item, day: int) -> bool:
        near = self._window.days_around(day) if self._looks else ()
        return any(look != self._look(item) for each in near for look in self._looks.get(each, ()))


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


def _closest(bank: list[Item], books: list[Item], window: Window) -> list[Pair]:
    """Narrows the delay that the bank is allowed, for as long as that costs no pair."""
    least, most = -window.days, window.days
    pairs = _in_order(bank, books, least, most)
    if len(pairs) == len(bank) and (
        # The last entries may just be on their way.
        len(bank) == len(books) or books[len(bank)].day + window.days > window.last_day
    ):
        return pairs

    def loses(least: int, most: int) -> bool:
        return len(_in_order(bank, books, least, most)) < len(pairs)

    # A bank is seldom ahead of the books, so that is ruled out first.
    least += bisect_left(range(least + 1, 1), True, key=lambda delay: loses(delay, most))
    most -= bisect_left(range(most - 1, least - 1, -1), True, key=lambda delay: loses(least, delay))
    least += bisect_left(range(least + 1, most + 1), True, key=lambda delay: loses(delay, most))
    return _in_order(bank, books, least, most)


def _in_order(bank: list[Item], books: list[Item], least: int, most: int) -> list[Pair]:
    """Each line takes the oldest entry that is left, of those from `least` to `most` days before it."""
    pairs, place = [], 0
    for line in bank:
        place = bisect_left(books, line.day - most, place, key=_DAY)
        if place < len(books) and books[place].day <= line.day - least:
            pairs.append((line, books[place]))
            place += 1
    return pairs
