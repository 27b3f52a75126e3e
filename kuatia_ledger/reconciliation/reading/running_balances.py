"""A running balance proves a table's order, the sign of its amounts, and that no row is missing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from ..errors import StatementDoesNotAddUp
from .statements import EXACT, Line, total


class Entry(NamedTuple):
    """A row with a line, a balance, or both."""

    number: int
    day: date
    line: Line | None
    balance: Decimal | None

    @property
    def amount(self) -> Decimal:
        return self.line.amount if self.line else Decimal(0)


class Proven(NamedTuple):
    lines: list[Line]
    opening: Decimal | None
    closing: Decimal | None


def prove(entries: list[Entry], *, sign_known: bool) -> Proven:
    """The lines, oldest first, with the balances before and after them."""
    orders = list(_orders(entries))
    for turned in (False,) if sign_known else (False, True):
        for order in orders:
            tried = [_turned(entry) for entry in order] if turned else order
            if _first_break(tried) is None:
                return _proven(tried)
    # The order that holds for longest blames the right row.
    breaks = [(found, order) for order in orders if (found := _first_break(order))]
    (place, expected), order = max(breaks, key=lambda each: each[0][0])
    entry = order[place]
    raise StatementDoesNotAddUp(
        f"the statement does not add up at line {entry.number}: with {entry.amount} the balance should be "
        f"{expected}, but it is {entry.balance}; is a row missing?",
        field="file",
        line=entry.number,
        expected=str(expected),
        stated=str(entry.balance),
    )


def _orders(entries: list[Entry]) -> Iterator[list[Entry]]:
    newest_first = bool(entries) and entries[0].day > entries[-1].day
    ways = [entries[::-1], entries] if newest_first else [entries, entries[::-1]]
    yield ways[0]
    # Some banks put the days in one order, and each day's rows in the other.
    yield from (sorted(way, key=lambda entry: entry.day) for way in ways)
    yield ways[1]


def _turned(entry: Entry) -> Entry:
    return entry._replace(line=entry.line and replace(entry.line, amount=entry.amount.copy_negate()))


def _first_break(entries: Sequence[Entry]) -> tuple[int, Decimal] | None:
    """The place of the first balance that does not follow from the one before, and what it should be."""
    running = None
    for place, entry in enumerate(entries):
        if running is None:
            running = entry.balance
        elif (running := EXACT.add(running, entry.amount)) != entry.balance and entry.balance is not None:
            return place, running
    return None


def _proven(entries: list[Entry]) -> Proven:
    lines = [entry.line for entry in entries if entry.line]
    stated = [(place, entry.balance) for place, entry in enumerate(entries) if entry.balance is not None]
    if not stated:
        return Proven(lines, None, None)
    place, balance = stated[-1]
    closing = total([balance, *(entry.amount for entry in entries[place + 1 :])])
    # One balance alone proves nothing about the lines before it.
    proved = len(stated) > 1 or not entries[0].line
    opening = EXACT.subtract(closing, total(line.amount for line in lines)) if proved else None
    return Proven(lines, opening, closing)
