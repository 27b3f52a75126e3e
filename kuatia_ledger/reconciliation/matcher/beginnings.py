"""Descriptions that the bank cut short. Such a line fits the entries that begin as it does.

A bank puts words of its own before a description, and numbers after it, so a line has a few possible stems. Stems and
descriptions are compared without their spaces and punctuation.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from .alike import Pair, Window, pair_off, unpaired, unrivalled
from .items import FILLER, WORD, Item, folded, in_date_order

NARROWEST = 15
"""Banks cut at 16 characters or more, of which the last may be a space."""
_DISTINCT = 12
"""So many letters are no coincidence, wherever in the line they stand."""
_SHORTEST = 4
_MOST_WORDS = 16
_BEFORE_A_NUMBER = frozenset(("card", "ccd", "id", "ppd", "ref", "reference", "trace", "trn", "web"))


class Ending(NamedTuple):
    """Whether a stem ends `far` enough into its line for a cut, and what follows: a name, or a number so long."""

    far: bool
    name: bool
    number: int


Stem = tuple[str, Ending]

_ending = cache(Ending)


def stems_of(line: Item) -> Iterator[Stem]:
    found = list(WORD.finditer(folded(line.description)))[:_MOST_WORDS]
    words = [word[0] for word in found]
    named = [word.isalpha() and word not in FILLER for word in words]
    first_name = named.index(True) if True in named else len(words)
    for last, after in enumerate([*words[1:], ""] if words else []):
        name = after.isalpha() and after not in _BEFORE_A_NUMBER
        ending = _ending(found[last].end() >= NARROWEST, name, 0 if after.isalpha() else len(after))
        text = ""
        for first in range(last, -1, -1):
            text = words[first] + text
            if name:
                possible = len(text) > NARROWEST
            else:
                plain = first <= first_name and (first_name <= last or len(text) < _SHORTEST)
                possible = plain or len(text) >= _DISTINCT
            if possible:
                yield text, ending


def _is_cut(words: Sequence[str], text: str, ending: Ending) -> bool | None:
    """Whether the stem, with which these words begin, ends within one. None if it cannot have been cut from them."""
    length = place = 0
    while length < len(text):
        length, place = length + len(words[place]), place + 1
    if length == len(text) and place == len(words):
        return None if ending.name else False
    if len(text) < _SHORTEST and not ending.far:
        return None
    if length > len(text):
        return True if text[-1].isalpha() or (ending.far and not ending.name) else None
    # A number in the place of the entry's own is another one, unless it is as long as only the bank's are.
    other_number = not words[place].isalpha() and 0 < ending.number < max(_SHORTEST, len(words[place]) + 2)
    return None if ending.name or other_number else False


class Beginnings:
    """The stems of some lines, in which an entry is looked up."""

    def __init__(self, bank: Iterable[Item]) -> None:
        self._endings: dict[str, tuple[Ending, ...]] = {}
        self._cut_on: dict[Stem, set[int]] = defaultdict(set)
        alike: dict[tuple[Ending, ...], tuple[Ending, ...]] = {}
        for line in bank:
            for text, ending in stems_of(line):
                if ending not in (endings := self._endings.get(text, ())):
                    self._endings[text] = alike.setdefault((*endings, ending), (*endings, ending))
        self._lengths = sorted(set(map(len, self._endings)))

    def of(self, entry: Item) -> list[Stem]:
        """The stems that fit the entry."""
        words = WORD.findall(folded(entry.description))
        whole, found = "".join(words), []
        for length in self._lengths:
            if length > len(whole):
                break
            for ending in self._endings.get(text := whole[:length], ()):
                if (cut := _is_cut(words, text, ending)) is not None:
                    found.append((text, ending))
                    if cut:
                        self._cut_on[text, ending].add(entry.day)
        return found

    def broken(self, bank: Iterable[Item], window: Window) -> set[int]:
        """The lines that may end within a word of an entry that was looked up, as `UBER` may of `UberEATS`."""
        return {
            line.id
            for line in (bank if self._cut_on else ())
            for stem in stems_of(line)
            if not self._cut_on.get(stem, set()).isdisjoint(window.days_around(line.day))
        }


def by_beginning(bank: Sequence[Item], books: Sequence[Item], window: Window) -> Iterator[Pair]:
    """Both sides are free. The lines that say most choose first, and the others pair off with what is left."""
    beginnings, fitting, claims = Beginnings(bank), defaultdict(list), defaultdict(list)
    described = defaultdict(list)
    for entry in in_date_order(books) if bank else ():
        described["".join(WORD.findall(folded(entry.description)))].append(entry)
        for stem in beginnings.of(entry):
            fitting[stem].append(entry)
    for line in bank if fitting else ():
        if near := [stem for stem in stems_of(line) if window.around(line.day, fitting.get(stem, ()))]:
            text, _ = stem = max(near, key=lambda stem: len(stem[0]))
            claims[text].append((line, stem))
    used: set[int] = set()
    proposed = []
    for text in sorted(claims, key=lambda text: (-len(text), text)):
        lines = [line for line, _ in claims[text]]
        # Lines with one stem differ at most in the length of a number, and then must all fit the entry.
        entries = set.intersection(*(set(fitting[stem]) for stem in {stem for _, stem in claims[text]}))
        pairs = pair_off(lines, (entry for entry in entries if entry.id not in used), window)
        used.update(entry.id for _, entry in pairs)
        # The bank may also have said more than the books, as `UBER EATS` does of `Uber`.
        shorter = [entry for length in range(1, len(text)) for entry in described.get(text[:length], ())]
        proposed.append((pairs, unpaired(lines, pairs, 0), [*entries, *shorter]))
    for pairs, odd, entries in proposed:
        yield from unrivalled(pairs, odd, (entry for entry in entries if entry.id not in used), window)
