"""Rows as the readers give them, whatever the file's format."""

import datetime
import re
from decimal import Decimal
from typing import NamedTuple

Cell = str | Decimal | datetime.datetime | datetime.time
"""Text, or a workbook's own number, date or time."""

UNSAVED = "\0formula"
"""Stands for a formula with no saved result. No text in a workbook can equal it: XML has no NUL."""

# A spreadsheet runs CSV text that starts like this. Text that already has the apostrophe gets one more,
# so that taking one off always restores it.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060"


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    hidden: bool = False


def text_of(cell: Cell) -> str:
    """The cell as a person would type it: account 1000 is not `1000.0`."""
    if isinstance(cell, str):
        return "" if cell == UNSAVED else cell
    if isinstance(cell, Decimal):
        return f"{cell:f}".removesuffix(".0")
    return str(cell).removesuffix(" 00:00:00")


def as_resaved(text: str) -> str:
    """The text as a spreadsheet gives it back: one that is all digits loses its leading zeros."""
    return text.lstrip("0") or "0" if text.isascii() and text.isdigit() else text


def trimmed(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


def guarded(text: str) -> str:
    """Text for a CSV cell that no spreadsheet takes for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
