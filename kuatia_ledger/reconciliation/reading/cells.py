"""The dates, figures and sides in a statement's cells, through the importer's readers."""

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeVar

from openpyxl.utils.datetime import WINDOWS_EPOCH

from ...core import limits
from ...files.checking.amounts import Amounts, Number, minor_units
from ...files.checking.dates import Dates, is_serial
from ...files.checking.sides import CREDIT, DEBIT, side_named, split_side
from ...files.numbers import exact_amount
from ...files.problems import Unreadable
from ...files.reading.currencies import is_currency
from ...files.reading.rows import Cell, text_of
from ..errors import unreadable
from .statements import Layout, Signs, day_of, tidy
from .vocabulary import CREDITS, DEBITS, listed

Value = TypeVar("Value")

_SIDES = dict.fromkeys((*listed(DEBITS), "-"), DEBIT) | dict.fromkeys((*listed(CREDITS), "+"), CREDIT)
_STAMP = re.compile(r"((?:19|20)[0-9]{6})[0-2][0-9][0-5][0-9][0-5][0-9](?:\.[0-9]+)?(?:\[.*\])?")
_FIGURE = re.compile(r"[-−+( ]*([^\d\s.,()+−-]{0,4})[-−+( ]*[.,]?\d[\d.,'’\s]*([^\d\s()+−-]{0,4})[-−) ]*")


class Figure(NamedTuple):
    """A figure as it is written, and the side that its column or a mark gives it, if any."""

    value: Decimal
    side: int = 0

    def signed(self, signs: Signs, *, turned: bool = False) -> Decimal:
        """With money in as positive. One that has no side is as written, unless it is `turned`."""
        if not self.side or signs == "as_written":
            return self.value.copy_negate() if turned and not self.side else self.value
        value = self.value.copy_abs() if signs == "by_column" else self.value
        return value.copy_negate() if self.side == DEBIT else value


class Written(NamedTuple):
    """A row's figures, as the file has them."""

    number: int
    day: datetime.date
    figures: tuple[Figure, ...]
    balance: Figure | None = None
    gross: Decimal | None = None
    fee: Decimal = Decimal(0)
    pending: bool = False


@lru_cache(maxsize=256)
def side_of(text: str) -> int:
    """As the bank sees it, so a debit is money out. A number is more likely a code for a type of payment."""
    return _SIDES.get(text.casefold()) or (side_named(text) if text[:1].isalpha() else 0)


def is_figure(cell: Cell) -> bool:
    figure = split_side(cell)[0]
    match = _FIGURE.fullmatch(figure) if isinstance(figure, str) and len(figure) < 60 else None
    return all(map(is_currency, filter(None, match.groups()))) if match else isinstance(cell, Decimal)


def is_money(cell: Cell) -> bool:
    """Whether it is a figure other than zero."""
    return is_figure(cell) and bool(set(text_of(cell)) & set("123456789"))


@lru_cache(maxsize=4096)
def is_date(cell: Cell) -> bool:
    """Whether it is a date in some order of day and month. A bare count of days could as well be an amount."""
    if not isinstance(cell, str) or not 5 < len(cell) < 60:
        return isinstance(cell, datetime.datetime)
    try:
        Dates().read(_unstamped(cell))
    except Unreadable as failure:
        return failure.problem.code == "ambiguous_date"
    return not is_serial(cell)


class Cells:
    """Reads a file's cells with one order of dates and one decimal mark. Observe them all, then read each."""

    def __init__(self, layout: Layout, epoch: datetime.datetime = WINDOWS_EPOCH) -> None:
        self.dates, self._amounts = Dates(layout.date_order, epoch), Amounts(layout.decimal_mark)
        self.currencies: set[str] = set()

    def observe_figure(self, cell: Cell, line: int) -> None:
        self._amounts.observe(split_side(cell)[0], line)

    def day(self, cell: Cell, title: str, line: int) -> datetime.date:
        return _parsed(lambda cell: day_of(self.dates.read(_unstamped(cell)).isoformat()), cell, title, line)

    def figure(self, cell: Cell, title: str, line: int) -> Figure:
        return _parsed(self._figure, cell, title, line)

    def balance(self, cell: Cell, title: str, line: int) -> Figure:
        """A workbook's balance is often a running sum, whose noise can reach well into its fifteen digits."""
        figure = self.figure(cell, title, line)
        if isinstance(cell, Decimal):
            with suppress(Unreadable):
                cents, was_noisy = minor_units(Number(cell, from_sheet=True), 2)
                if was_noisy:
                    return Figure(exact_amount(cents, 2))
        return figure

    def _figure(self, cell: Cell) -> Figure:
        figure, side = split_side(cell)
        number = self._amounts.read(figure)
        if abs(number.value.adjusted()) > limits.DECIMALS:
            raise Unreadable("bad_amount", "no amount is of this size")
        if number.sign and not is_currency(number.sign):
            raise Unreadable("bad_amount", "not an amount; write a number such as 1234.50")
        self.currencies.update(filter(None, [number.sign]))
        # A workbook's number has binary noise past its fifteenth digit.
        return Figure(Decimal(f"{number.value:.15g}") if number.from_sheet else number.value, side_of(side))


def _unstamped(cell: Cell) -> Cell:
    """The day of a moment that is written as OFX writes it."""
    return match[1] if isinstance(cell, str) and (match := _STAMP.fullmatch(cell)) else cell


def _parsed(parse: Callable[[Cell], Value], cell: Cell, title: str, line: int) -> Value:
    try:
        return parse(cell)
    except Unreadable as failure:
        cause = f"{tidy(title, 40)} {text_of(cell)[:40]!r}: {failure.problem.cause}"
        raise unreadable(failure.problem.code, cause, line) from None
