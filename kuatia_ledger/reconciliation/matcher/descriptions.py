"""Matching lines of one amount by date and description, without comparing each with every other."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations

from .alike import Window, pair_off, unpaired, unrivalled
from .identifiers import free
from .items import Item, Wording, fits, wording

_MOST_WORDS_COMBINED = 6


def thinned(bank: Sequence[Item], books: Iterable[Item], keep: Callable[[Item], object]) -> Iterator[Item]:
    """The journal lines, less those that could only make an ambiguity more ambiguous. This bounds the memory.

    Lines of one day that share the same words with the statement are seen together by any statement line. Once two of
    them are described differently, none of them is certain, and a third changes nothing, unless we are to `keep` it.
    """
    vocabulary = {word for line in bank for word in wording(line.description)}
    first: dict[tuple[int, Wording], Wording] = {}
    crowded = set()
    for entry in books:
        words = wording(entry.description)
        shared = tuple(word for word in words if word in vocabulary)
        place = entry.day, shared
        if not keep(entry) and place in crowded and not (shared and shared == words):
            continue
        if place in first and not (shared and first[place] == words):
            crowded.add(place)
        first.setdefault(place, words)
        yield entry


def by_description(
    bank: Sequence[Item], books: Sequence[Item], window: Window
) -> Iterator[tuple[Item, Item]]:
    """`books` is in date order."""
    index = _Index(bank, books, window)
    claims = defaultdict(list)
    for line in free(bank):
        if words := index.only_fit(line):
            claims[words].append(line)
    for words, lines in claims.items():
        pairs = pair_off(lines, entries := free(index.described[words]), window)
        yield from unrivalled(pairs, unpaired(lines, pairs, 0), unpaired(entries, pairs, 1), window)


class _Index:
    def __init__(self, bank: Sequence[Item], books: Sequence[Item], window: Window) -> None:
        self.window = window
        self.having: dict[str, list[Item]] = defaultdict(list)
        self.described: dict[Wording, list[Item]] = defaultdict(list)
        self._answers: dict[tuple[int, Wording], Wording] = {}
        vocabulary = {word for line in bank for word in wording(line.description)}
        for entry in books:
            words = wording(entry.description)
            self.described[words].append(entry)
            for word in vocabulary.intersection(words):
                self.having[word].append(entry)

    def only_fit(self, line: Item) -> Wording:
        """How the entries that fit the line are described, if they are all described in one way."""
        words = wording(line.description)
        shared = tuple(word for word in words if self._near(line.day, self.having.get(word, ())))
        if not shared:
            return ()
        if (line.day, shared) not in self._answers:
            self._answers[line.day, shared] = self._only_wording(line.day, shared)
        found = self._answers[line.day, shared]
        return found if found and fits(words, found) else ()

    def _near(self, day: int, entries: Sequence[Item]) -> range:
        return self.window.around(day, entries)

    def _only_wording(self, day: int, shared: Wording) -> Wording:
        rarest = min(
            (self.having[word] for word in shared), key=lambda entries: len(self._near(day, entries))
        )
        found: Wording = ()
        for place in self._near(day, rarest):
            words = wording(rarest[place].description)
            if words != found and set(shared) <= set(words):
                if found:
                    return ()
                found = words
        return () if self._shorter_fits_too(day, shared) else found

    def _shorter_fits_too(self, day: int, shared: Wording) -> bool:
        """As `Uber` does beside `Uber Eats`."""
        sizes = range(1, len(shared) if len(shared) <= _MOST_WORDS_COMBINED else 3)
        return any(
            self._near(day, self.described.get(part, ()))
            for size in sizes
            for part in combinations(shared, size)
        )
