"""A running balance proves a table's order, the sign of its amounts, which rows count, and that none is missing."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from ...files.numbers import EXACT
from ..errors import StatementDoesNotAddUp
from .statements import ZERO, total


class Entry(NamedTuple):
    """A row with an amount, a balance, or both."""

    number: int
    day: date
    amount: Decimal | None
    balance: Decimal | None
    fee: Decimal = ZERO
    pending: bool = False
    """It counts only if the balance moves by it."""
    unsigned: bool = False
    """It goes whichever way the balance moves."""


class Break(NamedTuple):
    """The first balance that does not follow from the one before, and what it should be."""

    place: int
    entry: Entry
    expected: Decimal

    def refusal(self) -> StatementDoesNotAddUp:
        entry = self.entry
        return StatementDoesNotAddUp(
            f"the statement does not add up at line {entry.number}: with {entry.amount or 0} the balance should be "
            f"{self.expected}, but it is {entry.balance}; is a row missing?",
            field="file",
            line=entry.number,
            expected=str(self.expected),
            stated=str(entry.balance),
        )


def prove(entries: list[Entry]) -> list[Entry] | Break:
    """The rows that count, oldest first, or else the break in the order that holds for longest."""
    breaks = []
    for order in _orders(entries):
        if not isinstance(walked := _walk(order), Break):
            return walked
        breaks.append(walked)
    return max(breaks, key=lambda each: each.place)


def balances_of(entries: Sequence[Entry]) -> tuple[Decimal | None, Decimal | None]:
    """The balances before and after rows that are proven."""
    stated = [(place, entry.balance) for place, entry in enumerate(entries) if entry.balance is not None]
    if not stated:
        return None, None
    place, balance = stated[-1]
    closing = total([balance, *(entry.amount or ZERO for entry in entries[place + 1 :])])
    # One balance alone proves nothing about the lines before it.
    proved = len(stated) > 1 or entries[0].amount is None
    opening = EXACT.subtract(closing, total(each.amount or ZERO for each in entries))
    return opening if proved else None, closing


def _orders(entries: list[Entry]) -> Iterator[list[Entry]]:
    newest_first = bool(entries) and entries[0].day > entries[-1].day
    ways = [entries[::-1], entries] if newest_first else [entries, entries[::-1]]
    yield ways[0]
    # Some banks put the days in one order, and each day's rows in the other.
    yield from (sorted(way, key=_day) for way in ways)
    yield ways[1]
    days = [list(rows) for _, rows in groupby(sorted(ways[0], key=_day), key=_day)]
    if any(entry.balance is None or entry.pending or entry.unsigned for entry in entries):
        return
    if len(days) > 1 and all(len({entry.balance for entry in rows}) == 1 for rows in days):
        # Every row has the balance of its day's end.
        yield [each for *rows, last in days for each in (*(row._replace(balance=None) for row in rows), last)]
    yield _chained(days)


def _day(entry: Entry) -> date:
    return entry.day


def _walk(entries: Sequence[Entry]) -> list[Entry] | Break:
    running, counted, first_pending = None, [], None
    for place, entry in enumerate(entries):
        amount, balance = entry.amount or ZERO, entry.balance
        if running is None:
            if not entry.pending:
                running = balance
                counted.append(entry._replace(pending=False))
                if first_pending and first_pending.balance == _before(entry):
                    counted.insert(0, first_pending)
            elif balance is not None and balance == amount:
                # With nothing before it to compare, only a balance that starts from zero shows that it counts.
                first_pending = entry
            continue
        reached = EXACT.add(running, amount)
        if entry.unsigned and reached != balance == EXACT.subtract(running, amount):
            entry, reached = entry._replace(amount=amount.copy_negate()), EXACT.subtract(running, amount)
        if entry.pending and (reached != balance or not amount):
            continue
        if balance is not None and reached != balance:
            return Break(place, entry, reached)
        running = reached
        counted.append(entry)
    return counted


def _before(entry: Entry) -> Decimal:
    return EXACT.subtract(entry.balance or ZERO, entry.amount or ZERO)


def _chained(days: list[list[Entry]]) -> list[Entry]:
    """Each day's rows in an order in which every one begins at the balance of the one before, if there is one."""
    chain: list[Entry] = []
    for rows in days:
        start = chain[-1].balance or ZERO if chain else _start(days)
        leaving = defaultdict(list)
        for entry in reversed(rows):
            leaving[_before(entry)].append(entry)
        # A balance can come twice in a day, so a dead end is put last and the rest goes before it (Hierholzer).
        path: list[Entry] = []
        ended: list[Entry] = []
        while (onward := leaving[path[-1].balance or ZERO if path else start]) or path:
            path.append(onward.pop()) if onward else ended.append(path.pop())
        chain += ended[::-1] if len(ended) == len(rows) else rows
    return chain


def _start(days: list[list[Entry]]) -> Decimal:
    """The balance that is left more often than it is reached, on the first day that does not end where it began."""
    for rows in days:
        for balance in Counter(map(_before, rows)) - Counter(entry.balance or ZERO for entry in rows):
            return balance
    return _before(days[0][0])
