"""The matches that need no person."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from . import identifiers
from .alike import Window
from .descriptions import by_description, thinned
from .items import Item, Pairing, identifier, in_date_order, pairing, references_of
from .leftovers import Leftovers

WINDOW = 5

_ONLY_CANDIDATE = "only_candidate"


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
        theirs = in_date_order(thinned(amounts[amount], _counted(books, unmatched)))
        for rule, line, entry in _of_one_amount(amounts[amount], theirs, window):
            # An entry that another statement line names is not this one's, whatever else agrees.
            name = identifier(entry.reference)
            if name in spoken_for and name not in references_of(line):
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


def _of_one_amount(bank: list[Item], books: list[Item], window: Window) -> Iterator[tuple[str, Item, Item]]:
    described = set()
    for line, entry in by_description(bank, books, window):
        described.add(line.id)
        yield "description", line, entry
    for line in identifiers.free(bank):
        if line.id not in described and len(places := window.around(line.day, books)) == 1:
            entry = books[places[0]]
            if not entry.taken and len(window.around(entry.day, bank)) == 1:
                yield _ONLY_CANDIDATE, line, entry
