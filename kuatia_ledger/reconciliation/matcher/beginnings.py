"""Descriptions that the bank cut short. Such a line fits the entries that begin as it does.

A bank puts words of its own before a description, and numbers after it, so a line has a few possible stems. Stems and
descriptions are compared as words, whatever punctuation stands between them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from .alike import Pair, Window, pair_off, unpaired, unrivalled
from .items import FILLER, WORD, Item, folded, in_date_order

NARROWEST = 15
"""Banks cut at 16 characters or more, of which the last may be a space."""
_DISTINCT = 13
"""So many characters are no coincidence, wherever in the line they stand."""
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


def _plain(description: str) -> str:
    return folded(description).replace("'", "").replace("\N{RIGHT SINGLE QUOTATION MARK}", "")


def _text_of(entry: Item) -> str:
    return " ".join(WORD.findall(_plain(entry.description)))


def stems_of(line: Item) -> Iterator[Stem]:
    found = list(WORD.finditer(_plain(line.description)))[:_MOST_WORDS]
    words = [word[0] for word in found]
    named = [word.isalpha() and word not in FILLER for word in words]
    first_name = named.index(True) if True in named else len(words)
    for last, after in enumerate([*words[1:], ""] if words else []):
        name = after.isalpha() and after not in _BEFORE_A_NUMBER
        ending = _ending(found[last].end() >= NARROWEST, name, 0 if after.isalpha() else len(after))
        for first in range(last, -1, -1):
            text = " ".join(words[first : last + 1])
            if name:
                possible = len(text) > NARROWEST
            else:
                plain = first <= first_name and (first_name <= last or len(text) < _SHORTEST)
                possible = plain or len(text) >= _DISTINCT
            if possible:
                yield text, ending


def _is_cut(rest: str, text: str, ending: Ending) -> bool | None:
    """Whether a stem ends within a word, if a description goes on with this `rest`. None if it is no cut of that."""
    if not rest:
        return None if ending.name else False
    if len(text) < _SHORTEST and not ending.far:
        return None
    if rest[0] != " ":
        return True if text[-1].isalpha() or (ending.far and not ending.name) else None
    # A number in the place of the entry's own is another one, unless it is as long as only the bank's are.
    word = rest.split()[0]
    other_number = not word.isalpha() and 0 < ending.number < max(_SHORTEST, len(word) + 2)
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
        whole, found = _text_of(entry), []
        for length in self._lengths:
            if length > len(whole):
                break
            for ending in self._endings.get(text := whole[:length], ()):
                if (cut := _is_cut(whole[length:], text, ending)) is not None:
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


class _Claim(NamedTuple):
    """The lines whose longest stem has one text, those of them that are long enough to be `cut`, and what they fit."""

    text: str
    lines: list[Item]
    cut: list[Item]
    entries: set[Item]


def by_beginning(bank: Sequence[Item], books: Sequence[Item], window: Window) -> Iterator[Pair]:
    """Both sides are free. The lines that say most choose first, and the others pair off with what is left."""
    used: set[Item] = set()
    proposed = []
    for claim in sorted(_claims(bank, books, window), key=lambda claim: (-len(claim.text), claim.text)):
        pairs = pair_off(claim.lines, claim.entries - used, window)
        used.update(entry for _, entry in pairs)
        proposed.append((claim, pairs))
    left = defaultdict(list)
    for entry in (entry for entry in books if proposed and entry not in used):
        left[_text_of(entry)].append(entry)
    for claim, pairs in proposed:
        # The bank may have said all that another entry does, or more, as `UBER EATS` does of `Uber`.
        shorter = (entry for end in range(len(claim.text)) for entry in left.get(claim.text[: end + 1], ()))
        clear = _unmixed(claim.text, unrivalled(pairs, (), shorter, window), window)
        sure = set(unrivalled(clear, unpaired(claim.lines, pairs, 0), claim.entries - used, window))
        # Several lines that a cut has made alike pair off as any do. For one line, that would be a mere guess.
        yield from (pair for pair in clear if pair in sure or len(window.around(pair[0].day, claim.cut)) > 1)


def _claims(bank: Sequence[Item], books: Sequence[Item], window: Window) -> Iterator[_Claim]:
    beginnings, fitting, claimed = Beginnings(bank), defaultdict(list), defaultdict(list)
    for entry in in_date_order(books):
        for stem in beginnings.of(entry):
            fitting[stem].append(entry)
    for line in in_date_order(bank) if fitting else ():
        if near := [stem for stem in stems_of(line) if window.around(line.day, fitting.get(stem, ()))]:
            text, ending = max(near, key=lambda stem: len(stem[0]))
            claimed[text].append((line, ending))
    for text, lines in claimed.items():
        # An entry must fit them all, since any of them may get it.
        entries = set.intersection(
            *(set(fitting[text, ending]) for ending in {ending for _, ending in lines})
        )
        yield _Claim(
            text, [line for line, _ in lines], [line for line, ending in lines if ending.far], entries
        )


def _unmixed(text: str, pairs: list[Pair], window: Window) -> list[Pair]:
    """Where one entry says just the text and another says more, nothing tells which of the lines was cut."""
    whole = [entry for _, entry in pairs if _text_of(entry) == text]
    longer = [entry for _, entry in pairs if _text_of(entry) != text]
    return [pair for pair in pairs if not all(window.around(pair[0].day, kind) for kind in (whole, longer))]
