"""A processor states each charge less its fee, and the books have the whole sale. This finds what a payout comes to."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from .alike import Pair, Window, pair_off, unpaired
from .certain import certain_matches
from .identifiers import taken_by
from .items import Item, grouped, identifier
from .references import disagree


class Settlement(NamedTuple):
    """The `lines` whose `sales` were found, and the entries that have `booked` some or all of their fees."""

    lines: list[Item]
    sales: list[Item]
    booked: list[Item]


def settlement(bank: Sequence[Item], fees: Mapping[int, int], books: Sequence[Item], days: int) -> Settlement:
    """`bank` is the open lines of one payout, and `fees` has each one's by its id. The `books` are open too."""
    window = Window(days, max(line.day for line in bank))
    gross = [line._replace(amount=line.amount + fees[line.id]) for line in bank]
    certain = certain_matches(gross, books, sorted(books, key=attrgetter("amount")), days)
    taken_lines, taken_entries = taken_by(certain)
    rest = [entry for entry in books if entry.id not in taken_entries]
    pairs = list(_by_count([line for line in gross if line.id not in taken_lines and fees[line.id]], rest))
    lines, entries = taken_by([each for each in certain if any(fees[id] for id in each.statement_lines)])
    lines |= {line.id for line, _ in pairs} | {line.id for line in gross if not line.amount}
    entries |= {entry.id for _, entry in pairs}
    found = [line for line in bank if line.id in lines]
    charged = [line._replace(amount=-fees[line.id]) for line in found if fees[line.id]]
    booked = _booked(charged, sum(fees.values()), unpaired(rest, pairs, 1), window) if charged else []
    return Settlement(found, [entry for entry in books if entry.id in entries], booked)


def _by_count(bank: list[Item], books: list[Item]) -> Iterator[Pair]:
    """Where a day has as many sales of an amount as charges, it does not matter which is which."""
    for ours, theirs in grouped(bank, books, attrgetter("day", "amount")):
        pairs = list(zip(ours, theirs, strict=False))
        if len(ours) == len(theirs) and not any(disagree(*pair) for pair in pairs):
            yield from pairs


def _booked(fees: list[Item], whole: int, books: list[Item], window: Window) -> list[Item]:
    """Whatever open entries could be these fees. To post a fee twice is worse than to take another's for it."""
    name = identifier(fees[0].batch)
    named = [entry for entry in books if name and name in map(identifier, (entry.reference, entry.batch))]
    # One entry for them all, or for the whole payout's if some of its sales are missing.
    for total in (sum(fee.amount for fee in fees), -whole):
        if found := [entry for entry in books if entry.amount == total]:
            return [
                min(found, key=lambda entry: (entry not in named, abs(entry.day - window.last_day), entry.id))
            ]
    daily: dict[int, int] = defaultdict(int)
    for fee in fees:
        daily[fee.day] += fee.amount
    # Or one for a day's, and one for each of the others.
    by_day = {entry.day: entry for entry in books if daily.get(entry.day) == entry.amount}
    other_fees = (fee for fee in fees if fee.day not in by_day)
    other_entries = (entry for entry in books if by_day.get(entry.day) != entry)
    amounts = grouped(other_fees, other_entries, attrgetter("amount"))
    return [*by_day.values(), *(entry for sides in amounts for _, entry in pair_off(*sides, window))]
