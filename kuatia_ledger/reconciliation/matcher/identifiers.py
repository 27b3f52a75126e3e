"""Matching by a reference, or by the id of a batch or a payout."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from .alike import Window, look_of_entry, look_of_line, pair_off
from .items import Group, Item, Pairing, grouped, identifier, pairing, references_of
from .references import disagree

REACH = 180
"""How many days apart lines with the same reference may be. A cheque can wait that long."""


def batches_of(line: Item) -> set[str]:
    return (references_of(line) | {identifier(line.batch)}) - {""}


def in_common(bank: Sequence[Item], books: Iterable[Item]) -> Group:
    """The lines of each side that have a reference or a batch in common with the other."""
    known = {name for line in bank for name in batches_of(line)}
    quoted = [entry for entry in books if not known.isdisjoint(_names_of(entry))]
    known = {name for entry in quoted for name in _names_of(entry)}
    return [line for line in bank if known and not known.isdisjoint(batches_of(line))], quoted


def _names_of(entry: Item) -> tuple[str, str]:
    return identifier(entry.reference), identifier(entry.batch)


def by_identifiers(bank: Sequence[Item], books: Sequence[Item], window: Window) -> list[Pairing]:
    found: list[Pairing] = []
    for rule, of_line, of_entry in (
        ("reference", references_of, lambda entry: entry.reference),
        ("batch", batches_of, lambda entry: entry.batch or entry.reference),
    ):
        for propose in (_one_to_one, _several_to_one):
            lines, entries = taken_by(found)
            proposed = {
                pairing(rule, *sides)
                for ours, theirs in _groups(bank, books, of_line, of_entry)
                for sides in propose([*marked(ours, lines)], [*marked(theirs, entries)], window)
            }
            found += _undisputed(proposed)
    return found


def taken_by(found: Sequence[Pairing]) -> tuple[set[int], set[int]]:
    lines = {id for each in found for id in each.statement_lines}
    return lines, {id for each in found for id in each.journal_lines}


def marked(items: Iterable[Item], taken: set[int]) -> Iterator[Item]:
    return (item._replace(taken=True) if item.id in taken else item for item in items)


def free(items: Iterable[Item]) -> list[Item]:
    return [item for item in items if not item.taken]


def _groups(
    bank: Sequence[Item],
    books: Sequence[Item],
    of_line: Callable[[Item], set[str]],
    of_entry: Callable[[Item], str],
) -> Iterable[Group]:
    groups: dict[str, Group] = defaultdict(lambda: ([], []))
    for entry in books:
        groups[identifier(of_entry(entry))][1].append(entry)
    for line in bank if groups else ():
        for name in of_line(line):
            if name in groups:
                groups[name][0].append(line)
    return groups.values()


def _one_to_one(bank: list[Item], books: list[Item], window: Window) -> Iterator[Group]:
    for ours, theirs in grouped(bank, books, lambda item: item.amount):
        # A reference that comes again, as a standing order's does, says nothing of the date.
        reach = window._replace(days=max(REACH, window.days)) if len(ours) == len(theirs) == 1 else window
        ours, theirs = free(ours), free(theirs)
        # Lines that say different things are left to their descriptions.
        if len(set(map(look_of_line, ours))) == len(set(map(look_of_entry, theirs))) == 1:
            pairs = pair_off(ours, theirs, reach)
            yield from (([line], [entry]) for line, entry in pairs if not disagree(line, entry))


def _several_to_one(bank: list[Item], books: list[Item], window: Window) -> Iterator[Group]:
    bank, books = free(bank), free(books)
    if min(len(bank), len(books)) == 1 < max(len(bank), len(books)):
        days = [item.day for item in (*bank, *books)]
        equal = sum(line.amount for line in bank) == sum(entry.amount for entry in books)
        if equal and max(days) - min(days) <= REACH:
            yield bank, books


def _undisputed(proposed: set[Pairing]) -> list[Pairing]:
    """A line with two references can be led two ways, and then neither is certain."""
    lines = Counter(id for each in proposed for id in each.statement_lines)
    entries = Counter(id for each in proposed for id in each.journal_lines)
    return [
        each
        for each in proposed
        if all(lines[id] == 1 for id in each.statement_lines)
        and all(entries[id] == 1 for id in each.journal_lines)
    ]
