"""A line of either side as the matcher sees it, and what its texts say."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from typing import NamedTuple

Wording = tuple[str, ...]
"""The words of a description that tell it from others, sorted."""

WORD = re.compile(r"[^\W_]+")
_TOKEN = re.compile(r"[^\W_](?:[\w/-]*[^\W_])?")
_SHORTEST_QUOTED = 4
# What banks and bookkeepers say of any payment at all.
_COMMON = """
    a ach an and at bacs bill by card check cheque co corp counter credit debit deposit direct eft for from gmbh in inc
    invoice llc ltd of on online out paid pay payment pos purchase ref sepa the to transaction transfer wire
    withdrawal"""
FILLER = frozenset(_COMMON.split())


class Item(NamedTuple):
    """`day` is an ordinal, and money in is positive. A line that is `taken` is already in a match."""

    id: int
    day: int
    amount: int
    description: str = ""
    reference: str = ""
    batch: str = ""
    bank_id: str = ""
    taken: bool = False


Group = tuple[list[Item], list[Item]]
"""Some statement lines, and some journal lines."""


class Pairing(NamedTuple):
    """Lines that belong together, by their ids, and the rule that says so."""

    rule: str
    statement_lines: tuple[int, ...]
    journal_lines: tuple[int, ...]


def pairing(rule: str, bank: Iterable[Item], books: Iterable[Item]) -> Pairing:
    return Pairing(rule, tuple(sorted(item.id for item in bank)), tuple(sorted(item.id for item in books)))


def in_date_order(items: Iterable[Item]) -> list[Item]:
    return sorted(items, key=lambda item: (item.day, item.id))


def grouped(bank: Iterable[Item], books: Iterable[Item], key: Callable[[Item], Hashable]) -> Iterable[Group]:
    """The lines of both sides that have the same key."""
    groups: dict[Hashable, Group] = defaultdict(lambda: ([], []))
    for side, items in enumerate((bank, books)):
        for item in items:
            groups[key(item)][side].append(item)
    return groups.values()


def folded(description: str) -> str:
    """Without case or accents."""
    text = description.casefold()
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(maxsize=4_096)
def wording(description: str) -> Wording:
    words = WORD.findall(folded(description))
    telling = set(words) - FILLER
    # As the last word, this is no article, but what a cut has left of a name.
    if (last := next(filter(str.isalpha, reversed(words)), "")) in ("a", "an"):
        telling.add(last)
    return tuple(sorted(telling))


def names_in(words: Wording) -> set[str]:
    """The words without the numbers, which a bank makes up anew for every line."""
    return {word for word in words if word.isalpha()}


def fits(bank: Wording, books: Wording) -> bool:
    """Whether one description says all that the other does, and no number tells them apart."""
    if books and set(books) <= set(bank):
        return True
    names = names_in(bank)
    ours, theirs = set(books) - names_in(books), set(bank) - names
    return bool(names) and names <= set(books) and (not ours or theirs <= ours)


def identifier(text: str) -> str:
    """A reference as it is compared. Banks pad a cheque's number with zeros."""
    return text.strip().casefold().lstrip("0")


def references_of(line: Item) -> set[str]:
    """A statement line's own references, and whatever its description quotes that could be one."""
    quoted = (
        token
        for token in _TOKEN.findall(line.description)
        if len(token) >= _SHORTEST_QUOTED and any(map(str.isdigit, token))
    )
    return set(map(identifier, (line.reference, line.bank_id, *quoted))) - {""}
