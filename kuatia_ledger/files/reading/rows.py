"""Rows as the readers give them, whatever the file's format."""

import datetime
import re
from decimal import Decimal
from typing import NamedTuple

from ..numbers import SHEET_DIGITS
from ..problems import Unreadable

Cell = str | Decimal | datetime.datetime | datetime.time
"""Text, or a workbook's own number, date or time."""

UNSAVED = "\0formula"
"""Stands for a formula with no saved result. No text in a workbook can equal it: XML has no NUL."""

_SCIENTIFIC = re.compile(r"[1-9](?:[.,][0-9]+)?E\+[0-9]{2}")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060"


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    hidden: bool = False

    def is_filled(self) -> bool:
        return self.cells.count("") < len(self.cells)


class Reread(str):
    """A workbook's text that release 1.0 read otherwise, and so made another key from."""

    formerly: str

    @classmethod
    def of(cls, text: str, formerly: str) -> "Reread":
        cell = cls(text)
        cell.formerly = formerly
        return cell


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


def is_cut_short(cell: Cell) -> bool:
    """Whether this was a long run of digits until a spreadsheet took it for a number, and kept only the first."""
    if isinstance(cell, Decimal):
        return cell.adjusted() >= SHEET_DIGITS
    return isinstance(cell, str) and bool(_SCIENTIFIC.fullmatch(cell))


def cut_short() -> Unreadable:
    cause = "a spreadsheet has cut the last digits off; format the column as text, and enter it again"
    return Unreadable("invalid_value", cause)


def unsaved() -> Unreadable:
    cause = "this formula has no saved result; open the workbook in a spreadsheet and save it"
    return Unreadable("missing_value", cause)


def trimmed(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()
