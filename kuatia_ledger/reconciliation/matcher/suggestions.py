"""Ranked guesses, for the lines that nothing matches with certainty."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import nsmallest
from itertools import combinations
from typing import NamedTuple

from .beginnings import Beginnings
from .identifiers import batches_of
from .items import Item, fits, identifier, wording
from .references import disagree

MOST_SUGGESTED = 3
REASONS = ("reference", "batch", "description", "gross", "similar", "amount", "sum", "other_reference")
"""From the strongest to the weakest."""

_MOST_COMBINED = 25


class Guess(NamedTuple):
    """`days` is how far the furthest of the journal lines is from the statement line."""

    rank: int
    days: int
    journal_lines: tuple[int, ...]

    @property
    def reason(self) -> str:
        return REASONS[self.rank]


def ranked(
    bank: Sequence[Item], books: Sequence[Item], fees: dict[int, int], days: int
) -> dict[int, list[Guess]]:
    """The best guesses for each statement line. No journal line is in two lines' first guesses."""
    guesses = sorted(
        (guess, line.day, line.id)
        for line in bank
        for guess in _guesses(line, books, fees.get(line.id, 0), days)
    )
    best: dict[int, list[Guess]] = {line.id: [] for line in bank}
    used: set[int] = set()
    for guess, _, id in guesses:
        if not best[id] and used.isdisjoint(guess.journal_lines):
            best[id].append(guess)
            used.update(guess.journal_lines)
    for guess, _, id in guesses:
        if 0 < len(best[id]) < MOST_SUGGESTED and all(
            guess.journal_lines != g.journal_lines for g in best[id]
        ):
            best[id].append(guess)
    return best


def _guesses(line: Item, books: Sequence[Item], fee: int, days: int) -> Iterator[Guess]:
    names, beginnings = batches_of(line), Beginnings([line])
    batches, nearby = defaultdict(list), []
    for entry in books:
        if (name := identifier(entry.batch or entry.reference)) in names:
            batches[name].append(entry)
        if entry.amount == line.amount:
            yield _guess(_reason(line, entry, names, beginnings), line, [entry])
        elif fee and entry.amount == line.amount + fee and not disagree(line, entry):
            yield _guess("gross", line, [entry])
        elif abs(entry.day - line.day) <= days and 0 < entry.amount * line.amount < line.amount**2:
            nearby.append(entry)
    for reason, groups in (("batch", iter(batches.values())), ("sum", _groups(line, nearby))):
        for group in groups:
            if len(group) > 1 and sum(entry.amount for entry in group) == line.amount:
                yield _guess(reason, line, group)


def _reason(line: Item, entry: Item, names: set[str], beginnings: Beginnings) -> str:
    ours, theirs = wording(line.description), wording(entry.description)
    if identifier(entry.reference) in names:
        return "reference"
    if disagree(line, entry):
        return "other_reference"
    if fits(ours, theirs) or beginnings.of(entry):
        return "description"
    return "amount" if set(ours).isdisjoint(theirs) else "similar"


def _groups(line: Item, nearby: list[Item]) -> Iterator[Sequence[Item]]:
    """What could have been banked together: all of one day, or any two or three of the nearest."""
    by_day = defaultdict(list)
    for entry in nearby:
        by_day[entry.day].append(entry)
    yield from by_day.values()
    nearest = nsmallest(_MOST_COMBINED, nearby, key=lambda entry: (abs(entry.day - line.day), entry.id))
    for size in (2, 3):
        yield from combinations(nearest, size)


def _guess(reason: str, line: Item, entries: Sequence[Item]) -> Guess:
    days = max(abs(entry.day - line.day) for entry in entries)
    return Guess(REASONS.index(reason), days, tuple(sorted(entry.id for entry in entries)))


def opposites(bank: Sequence[Item], others: Sequence[Item], days: int) -> dict[int, Item]:
    """For each statement line, the nearest of the others that cancels it, as a payment's return does."""
    amounts, found = defaultdict(list), {}
    for other in others:
        amounts[-other.amount].append(other)
    for line in bank:
        if near := [(abs(other.day - line.day), other) for other in amounts[line.amount]]:
            apart, other = min(near)
            if apart <= days:
                found[line.id] = other
    return found
