"""Amounts as people write them, read exactly or not at all."""

import re
from decimal import Context, Decimal
from typing import NamedTuple

from ..numbers import EXACT, SHEET_DIGITS
from ..options import DecimalMark
from ..problems import Unreadable
from ..reading.rows import Cell
from .conventions import Convention

_LONGEST = 100
_SHEET = Context(prec=SHEET_DIGITS)
_NOISE = Decimal("1e-6")
_LOOKALIKES = str.maketrans(
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "−–—‒‐‑"), ord("-"))
    | dict.fromkeys(map(ord, "\u00a0\u202f\u2009\u2007\u3000'’"), ord(" "))
    | {ord("￥"): ord("¥")}
)
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_WRITTEN = re.compile(
    r"(?P<before>(?:[^\d.,]|(?<=[A-Za-z/])\.)*+)"
    r"(?P<digits>[.,]?[0-9](?:[0-9., ]*[0-9])?)(?P<exponent>[eE][+-]?[0-9]{1,2})?(?P<after>\D*)"
)
_AFFIX = re.compile(r"[-+()]")
_NEGATIVE = {"": False, "+": False, "-": True, "()": True}
# Threes, or the Indian twos before a last three.
_GROUPED = re.compile(r"[0-9]*|[1-9][0-9]{0,2}(?:_[0-9]{3})+|[1-9][0-9]?(?:_[0-9]{2})+_[0-9]{3}")
EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
"""A number whose one mark could set off decimals or thousands."""
OTHER_MARK: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}


class Number(NamedTuple):
    value: Decimal
    sign: str = ""
    """The currency sign or code written beside it."""
    from_sheet: bool = False


class Amounts:
    """Reads a file's amounts with one decimal mark. `observe` them all, then `read` each."""

    def __init__(self, mark: DecimalMark | None = None) -> None:
        self._mark = Convention[DecimalMark](mark, "decimal_mark")

    def observe(self, cell: Cell, line: int, *, three_decimals: bool = False) -> None:
        """Note what this cell proves. `three_decimals` is the file's own word that its asset has three."""
        if self._mark.given or not isinstance(cell, str) or not (match := _match(cell)):
            return
        digits = match["digits"]
        fitting = [mark for mark in OTHER_MARK if _undressed(digits, mark) is not None]
        if len(fitting) == 2 and "." in digits and (three_decimals or match["exponent"]):
            fitting = ["."]
        if len(fitting) == 1:
            self._mark.proved_by(fitting[0], cell, line)

    def read(self, cell: Cell) -> Number:
        if isinstance(cell, Decimal) and cell.is_finite():
            return Number(cell, from_sheet=True)
        if not isinstance(cell, str):
            raise Unreadable("bad_amount", "not an amount; the spreadsheet holds a date or a time here")
        mark = self._mark.decided
        if mark == "." and len(cell) <= _LONGEST and _PLAIN.fullmatch(cell):
            return Number(Decimal(cell))
        if match := _match(cell):
            return self._read(match, mark)
        # The accounting format shows zero as a dash.
        if (text := cell.translate(_LOOKALIKES)).count("-") == 1 and len(text.replace(" ", "")) <= 2:
            return Number(Decimal(0), text.strip("- "))
        raise _not_a_number()

    def _read(self, match: re.Match[str], mark: DecimalMark | None) -> Number:
        before, after = match["before"], match["after"]
        negative = _NEGATIVE.get("".join(_AFFIX.findall(before + after)))
        signs = _AFFIX.sub(" ", f"{before} {after}").split()
        if negative is None or len(signs) > 1 or "(" in after or ")" in before:
            raise _not_a_number()
        value = Decimal(self._digits(match["digits"], mark) + (match["exponent"] or ""))
        if match["exponent"] and int(value.as_tuple().exponent) > 0:
            raise Unreadable("bad_amount", "a spreadsheet has cut the last digits off; write it in full")
        return Number(value.copy_negate() if negative else value, "".join(signs))

    def _digits(self, digits: str, mark: DecimalMark | None) -> str:
        if mark is None and EITHER.fullmatch(digits):
            cause = "nothing in the file tells if this marks decimals or thousands; set the decimal mark"
            raise Unreadable("ambiguous_number", cause, option="decimal_mark")
        mark = mark or "."
        if (plain := _undressed(digits, mark)) is not None:
            return plain
        if _undressed(digits, OTHER_MARK[mark]) is None:
            raise _not_a_number()
        cause = f"the file's decimal mark is {mark!r}, {self._mark.proof(mark)}; write every amount that way"
        raise Unreadable("bad_amount", cause, option=self._mark.option_to_blame)


def minor_units(number: Number, decimals: int) -> tuple[int, bool]:
    """The amount in minor units, and whether a formula's noise beyond the usual had to be removed."""
    value = _as_shown(number.value, decimals) if number.from_sheet else number.value
    scaled = EXACT.scaleb(value, decimals)
    whole = EXACT.to_integral_value(scaled)
    if scaled == whole:
        return int(whole), False
    # 100.1 - 100 is stored as 0.0999999999999943. Nobody types that many digits.
    noisy = number.from_sheet and len(number.value.as_tuple().digits) >= SHEET_DIGITS - 2
    if noisy and EXACT.subtract(scaled, whole).copy_abs() < _NOISE:
        return int(whole), True
    raise Unreadable("bad_amount", f"its asset has {decimals} decimals, and the importer never rounds")


def _as_shown(value: Decimal, decimals: int) -> Decimal:
    """A number cell without the binary noise past its fifteenth digit, if no real digit can be there."""
    shown = _SHEET.plus(value)
    if value.adjusted() >= SHEET_DIGITS or (shown != value and value.adjusted() + decimals >= SHEET_DIGITS):
        cause = f"a spreadsheet keeps only {SHEET_DIGITS} digits of a number; enter this one as text"
        raise Unreadable("bad_amount", cause)
    return shown


def _match(text: str) -> re.Match[str] | None:
    return _WRITTEN.fullmatch(text.translate(_LOOKALIKES)) if 0 < len(text) <= _LONGEST else None


def _undressed(digits: str, mark: DecimalMark) -> str | None:
    """The digits as `Decimal` reads them, or None where they make no sense with this decimal mark."""
    whole, point, fraction = digits.partition(mark)
    if (point and not fraction.isdigit()) or (" " in whole and OTHER_MARK[mark] in whole):
        return None
    whole = whole.replace(OTHER_MARK[mark], "_").replace(" ", "_")
    return f"{whole.replace('_', '')}.{fraction}" if _GROUPED.fullmatch(whole) else None


def _not_a_number() -> Unreadable:
    return Unreadable("bad_amount", "not an amount; write a number such as 1234.50")
