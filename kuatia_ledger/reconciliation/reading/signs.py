"""Which way each row's money went, and whether its fee is in it yet.

A table can often be read in several ways. The balances choose among them, then the layout. Where more than one way
is left and the table's own habits do not decide, a person is asked.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import reduce
from itertools import product
from typing import NamedTuple

from ...files.checking.sides import CREDIT, DEBIT
from ...files.numbers import EXACT
from ..errors import unreadable
from . import fees
from .cells import Written
from .columns import Header
from .results import IN, OUT, Answer, Doubt, Reading
from .running_balances import Break, Entry, prove
from .statements import ZERO, Layout, Signs, total

_MINUS = (
    Answer("a minus turns an amount to the other side", {"signs": "reversals"}),
    Answer("a minus means nothing there", {"signs": "by_column"}),
    Answer("a minus is always money out, and no minus money in", {"signs": "as_written"}),
)


class Way(NamedTuple):
    debits: Signs
    credits: Signs
    turned: bool
    """A figure with no side is money out unless it has a minus."""
    fees: fees.Way
    owed: bool
    """A balance with no side is what is owed."""


class Sides:
    """Settles the rows of one account."""

    def __init__(self, rows: Sequence[Written], header: Header, layout: Layout) -> None:
        self.rows, self.header, self.layout = rows, header, layout
        figures = [figure for row in rows if not row.pending for figure in row.figures if figure.value]
        self.minus = {side: {f.value < 0 for f in figures if f.side == side} for side in (DEBIT, CREDIT, 0)}
        self.count = len(figures)

    def settle(self, moved: Decimal | None, reading: Reading) -> list[Entry]:
        """The rows that count, oldest first. `moved` is what the balances above or below the table differ by."""
        sides, side_doubt = self._sides()
        charges, fee_doubt = fees.ways(self.rows, self.header, self.layout)
        turned = self.layout.money_out_positive
        facings = [turned, not turned] if self.minus[0] else [turned]
        ways = [Way(*side, facing, fee, turned) for facing, side, fee in product(facings, sides, charges)]
        if not self.minus[0]:
            ways += [way._replace(owed=not turned) for way in ways]
        fitting = self._fitting(ways, moved)
        way, entries = next(fitting)
        if way.owed and not turned:
            owed = Answer("the balance is what is owed, as on a card", OUT.options)
            reading.doubt("balance_owed", "The balance rises with each debit.", owed, about_sign=True)
        if side_doubt or fee_doubt:
            # A balance that would hold another way too has not answered the question.
            for other, its in fitting:
                if way.owed == other.owed and _amounts(its) != _amounts(entries):
                    reading.add(side_doubt if other.fees == way.fees else fee_doubt)
        if not self.header.has("fee") and not self.header.has("gross"):
            self._note_one_side(entries, reading)
        return entries

    def _fitting(self, ways: list[Way], moved: Decimal | None) -> Iterator[tuple[Way, list[Entry]]]:
        """The ways in which the balances hold, the likeliest first. It refuses if there is none."""
        failures, found = [], False
        for way, entries in self._tries(ways):
            proof = prove(entries)
            if isinstance(proof, Break) or moved not in (None, total(each.amount or ZERO for each in proof)):
                failures.append((way, proof))
            elif first := next(
                (each for each in proof[:1] if each.unsigned and each.amount != each.balance), None
            ):
                if not found:
                    cause = "no amount has a sign, and no balance before this row tells its own; add one"
                    raise unreadable("unclear_sign", f"{cause}, or choose the column of sides", first.number)
            else:
                found = True
                yield way, proof
        if not found:
            way, proof = failures[0]
            if isinstance(proof, Break):
                raise proof.refusal()
            # Only the balances around the table are off. Its statement refuses that, or its reader gives notice.
            yield way, proof

    def _tries(self, ways: list[Way]) -> Iterator[tuple[Way, list[Entry]]]:
        for way in ways:
            yield way, [self._entry(row, way) for row in self.rows]
        if not self.header.has("balance"):
            return
        entries = [self._entry(row, ways[0]) for row in self.rows]
        if any(entry.pending for entry in entries):
            yield ways[0], [entry._replace(pending=False) for entry in entries]
        if self.minus[0] == {False} and all(entry.balance is not None for entry in entries):
            bare = (any(not figure.side for figure in row.figures) for row in self.rows)
            yield ways[0], [each._replace(unsigned=its) for each, its in zip(entries, bare, strict=True)]

    def _entry(self, row: Written, way: Way) -> Entry:
        parts = [
            figure.signed(way.debits if figure.side == DEBIT else way.credits, turned=way.turned)
            for figure in row.figures
        ]
        amount, fee = fees.net_of(row, reduce(EXACT.add, parts) if parts else None, way.fees)
        balance = row.balance and row.balance.signed("by_column", turned=way.owed)
        return Entry(row.number, row.day, amount, balance, fee, row.pending)

    def _sides(self) -> tuple[list[tuple[Signs, Signs]], Doubt | None]:
        """What a minus may mean among the debits and the credits, the likeliest first."""
        debits, credits, bare = self.minus[DEBIT], self.minus[CREDIT], self.minus[0]
        in_columns, chosen = not self.header.has("amount"), self.layout.signs
        if True not in debits | credits:
            ways: list[tuple[Signs, Signs]] = [("by_column", "by_column")]
            doubt = None
        elif chosen:
            ways, doubt = [(chosen, chosen)], None
        else:
            ways = [("reversals", "reversals"), ("by_column", "by_column"), ("as_written", "as_written")]
            message = "Some debits or credits have a minus, and nothing in the file tells what it means."
            doubt = Doubt("unclear_minus", message, True, _MINUS)
            if debits == {True} and credits != {True}:
                ways, doubt = ways[::-1], None
            elif True not in debits and len(credits) > 1 and in_columns:
                doubt = None
            elif True not in debits and credits == {True} and not in_columns:
                ways, doubt = ways[1:], None
        if bare and not (chosen == "as_written" or self.layout.money_out_positive):
            doubt = doubt or self._bare_doubt()
        return ways, doubt

    def _bare_doubt(self) -> Doubt | None:
        """About the figures that neither a column nor a mark gives a side."""
        if True in self.minus[0] or self.header.has("gross"):
            return None
        # Where only debits are marked, the rest are credits.
        if self.minus[CREDIT] or (self.minus[DEBIT] and self.header.has("side")):
            lines = [row.number for row in self.rows if any(f.value and not f.side for f in row.figures)]
            message = f"Some amounts are marked as debit or credit, but not that of line {lines[0]}."
            return Doubt("odd_side", message, True, (OUT, IN))
        if self.minus[DEBIT] or self.count < 2 or self.header.has("fee"):
            return None
        return Doubt("one_sided", "No amount has a minus, so all of them would be money in.", True, (OUT, IN))

    def _note_one_side(self, entries: list[Entry], reading: Reading) -> None:
        asked = (
            self.layout.signs or self.layout.money_out_positive or any(d.about_sign for d in reading.doubts)
        )
        sides = {entry.amount > 0 for entry in entries if entry.amount}
        # A card's file has its minus on repayments, which are few, and a balance that rises with its spending.
        likely = True in sides or (self.count > 1 and not self.header.has("balance"))
        if len(sides) == 1 and self.minus[0] and likely and not asked:
            message = f"Every amount is money {'in' if sides.pop() else 'out'}."
            reading.doubt("one_sided", message, IN, OUT)


def _amounts(entries: list[Entry]) -> dict[int, Decimal | None]:
    return {entry.number: entry.amount for entry in entries}
