"""The matches that need no person."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from . import identifiers
from .alike import Window, look_of_line, unpaired
from .beginnings import Beginnings, by_beginning
from .descriptions import by_description, thinned
from .items import Item, Pairing, fits, identifier, in_date_order, names_in, pairing, references_of, wording
from .leftovers import Leftovers
from .references import disagree, unrelated

WINDOW = 5

_ONLY_CANDIDATE = "only_candidate"
_COMMON = 3
"""An amount that so many differently described lines have is common, and proves little by itself."""


def certain_matches(
    bank: Sequence[Item], identified: Iterable[Item], by_amount: Iterable[Item], days: int = WINDOW
) -> list[Pairing]:
    """Both sides include the lines that are `taken`, since those too make a candidate one of several.

    The journal lines come twice, so that a million need never be held: `identified` has at least those with a
    reference or a batch, and `by_amount` has them all, with equal amounts together.
    """
    window = Window(days, max((line.day for line in bank), default=0))
    quoting, quoted = identifiers.in_common(bank, identified)
    found = identifiers.by_identifiers(quoting, quoted, window)
    lines, entries = identifiers.taken_by(found)
    spoken_for = {name for line in quoting for name in references_of(line)}
    amounts = defaultdict(list)
    for line in in_date_order(identifiers.marked(bank, lines)):
        amounts[line.amount].append(line)
    leftovers, sole = Leftovers(), []
    for amount, same in groupby(by_amount, lambda entry: entry.amount):
        books = identifiers.marked(same, entries)
        if amount not in amounts:
            for entry in books:
                leftovers.add(entry.day, amount, not entry.taken)
            continue
        unmatched: Counter[int] = Counter()
        for rule, line, entry in _of_one_amount(amounts[amount], _counted(books, unmatched), window):
            # An entry that another statement line names is not this one's, whatever else agrees.
            name = identifier(entry.reference)
            if (name in spoken_for and name not in references_of(line)) or disagree(line, entry):
                continue
            unmatched[entry.day] -= 1
            if rule == _ONLY_CANDIDATE:
                sole.append((line, entry))
            else:
                found.append(pairing(rule, [line], [entry]))
        for day, count in unmatched.items():
            leftovers.add(day, amount, count)
    found += [
        pairing(_ONLY_CANDIDATE, [line], [entry])
        for line, entry in sole
        if not leftovers.make_up(line, window)
    ]
    return sorted(found, key=lambda each: each.statement_lines)


def _counted(books: Iterable[Item], days: Counter[int]) -> Iterator[Item]:
    for entry in books:
        days[entry.day] += not entry.taken
        yield entry


def _of_one_amount(
    bank: list[Item], every: Iterable[Item], window: Window
) -> Iterator[tuple[str, Item, Item]]:
    books, broken = _candidates(bank, every, window)
    # A word that is broken off would mislead a comparison of whole words.
    described = list(by_description([line for line in bank if line.id not in broken], books, window))
    if left := unpaired(identifiers.free(bank), described, 0):
        described += by_beginning(left, unpaired(identifiers.free(books), described, 1), window)
    yield from (("description", line, entry) for line, entry in described)
    common = len(bank) >= _COMMON and len(set(map(look_of_line, bank)) - {frozenset()}) >= _COMMON
    for line in unpaired(left, described, 0):
        if len(places := window.around(line.day, books)) == 1:
            entry = books[places[0]]
            alone = not entry.taken and len(window.around(entry.day, bank)) == 1
            if alone and not _strangers(line, entry, common=common):
                yield _ONLY_CANDIDATE, line, entry


def _candidates(bank: list[Item], every: Iterable[Item], window: Window) -> tuple[list[Item], set[int]]:
    beginnings = Beginnings(identifiers.free(bank))
    return in_date_order(thinned(bank, every, beginnings.of)), beginnings.broken(bank, window)


def _strangers(line: Item, entry: Item, *, common: bool) -> bool:
    """Whether the two say different things, where their amount is all that joins them."""
    if unrelated(line, entry):
        return True
    ours, theirs = (names_in(wording(item.description)) for item in (line, entry))
    return (
        common and bool(ours and theirs) and not fits(wording(line.description), wording(entry.description))
    )
