"""What every reader gives, and the few things that all of them have to read."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from typing import Literal

from ...core import limits
from ...files.numbers import EXACT
from ...files.options import DateOrder, DecimalMark
from ..errors import StatementDoesNotAddUp, unreadable

Signs = Literal["as_written", "by_column", "reversals"]

MOST_BYTES = 50_000_000
MOST_LINES = 250_000

ZERO = Decimal(0)

_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,38}(?:[.,][0-9]{0,30})?|[.,][0-9]{1,30})")
_DAY = re.compile(r"([0-9]{4})-?([0-9]{2})-?([0-9]{2})")
_NO_REFERENCE = re.compile(r"0*|NONREF|NOTPROVIDED", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Line:
    """Money in is positive. A processor's line has the net as its `amount`, and the payout's id as its `batch`."""

    date: datetime.date
    amount: Decimal
    description: str = ""
    reference: str = ""
    """The one that the payer gave, such as a cheque's number, or else the bank's own."""
    bank_id: str = ""
    batch: str = ""
    fee: Decimal = Decimal(0)
    value_date: datetime.date | None = None
    """Set where the file gives only a value date that lies outside its statement, and `date` is the nearest inside."""


@dataclass(frozen=True, kw_only=True)
class Statement:
    """One account's lines over some days. Whatever the file does not state is None or empty."""

    format: str
    lines: list[Line]
    opening: Decimal | None = None
    closing: Decimal | None = None
    currency: str = ""
    """A code, or a sign such as `$` where the file has only that."""
    account: str = ""
    name: str = ""
    start: datetime.date | None = None
    end: datetime.date | None = None
    closing_day: datetime.date | None = None
    """Set where the closing balance is of a day of its own, rather than of the statement's end."""
    closing_is_later: bool = False
    """The closing balance was taken after the statement's end, so it may hold lines that the file lacks."""
    provisional: bool = False
    """A report or a notice, whose lines the bank will send again in a final statement."""
    cancels: tuple[str, ...] = ()
    """The `bank_id` of each line of an earlier file that the bank takes back. Any replacement is in `lines`."""
    replaces: bool = False
    """The bank's correction of all that it sent before for this account and these days."""
    paid_out: Mapping[str, datetime.date] = field(default_factory=dict)
    """The day on which a processor paid each batch out, where a column gives it."""

    def require_sound(self, number: int) -> None:
        require_few(len(self.lines))
        if self.opening is None or self.closing is None:
            return
        moved = total(line.amount for line in self.lines)
        if (reached := EXACT.add(self.opening, moved)) != self.closing:
            raise StatementDoesNotAddUp(
                f"statement {number}{f' ({self.name})' if self.name else ''} does not add up: it opens with "
                f"{self.opening} and its lines come to {moved}, which makes {reached}, but it closes with "
                f"{self.closing}",
                field="file",
                opening=str(self.opening),
                sum=str(moved),
                closing=str(self.closing),
            )


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What a file does not say about itself. Most of it is for tables. QIF also takes `date_order` and
    `decimal_mark`, and OFX whose debits have no minus takes `signs` and `money_out_positive`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The file's own header for a column or its position, as in `{"date": "Booked", "amount": "#3"}`. An empty
    header leaves it unread."""
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    money_out_positive: bool = False
    """For a card statement that writes what was spent, and what is owed, without a minus."""
    encoding: str = ""
    sheet: str = ""
    signs: Signs | None = None
    """What a minus means. `as_written`: money out, and no minus is money in. `by_column`: nothing, since the column
    or the mark of debit or credit decides. `reversals`: the opposite of its column or mark."""


def line_of(
    date: datetime.date,
    amount: Decimal,
    words: Iterable[str],
    references: Iterable[str],
    bank_id: str = "",
    batch: str = "",
    fee: Decimal = Decimal(0),
) -> Line:
    """A line with tidy texts. Of the `references`, the first that says anything is kept."""
    parts = dict.fromkeys(filter(None, map(tidy, words)))
    description = " ".join(parts)[: limits.DESCRIPTION]
    bank_id = _identifier(bank_id)
    reference = next(filter(None, map(_identifier, references)), bank_id)
    return Line(date, amount, description, reference, bank_id, _identifier(batch), fee)


def tidy(text: str, limit: int = limits.DESCRIPTION) -> str:
    return " ".join(text.replace("\0", " ").split())[:limit]


def _identifier(text: str) -> str:
    text = tidy(text, limits.CODE)
    return "" if _NO_REFERENCE.fullmatch(text) else text


def total(amounts: Iterable[Decimal]) -> Decimal:
    return reduce(EXACT.add, amounts, ZERO)


def amount_of(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text := text.strip()):
        raise unreadable("bad_amount", f"{text[:40]!r} is not an amount")
    return Decimal(text.replace(",", "."))


def day_of(text: str) -> datetime.date:
    """The day that a text starts with, as it is written. No time zone moves it."""
    if day := day_if_any(text):
        return day
    raise unreadable("bad_date", f"{text[:40]!r} is not a date")


def day_if_any(text: str) -> datetime.date | None:
    match = _DAY.match(text.strip())
    try:
        day = datetime.date(*map(int, match.groups())) if match else None
    except ValueError:
        return None
    return day if day and 1900 < day.year < 3000 else None


def require_few(lines: int) -> None:
    if lines > MOST_LINES:
        raise unreadable("too_large", f"a statement can have at most {MOST_LINES:,} lines; split the file")
