"""Debit and credit, as files spell them: in a column of their own, or beside a figure."""

import re

from ...core.names import fold
from ..reading.rows import Cell

DEBIT, CREDIT = 1, -1

_SIDES = dict.fromkeys(
    ("d", "dr", "db", "debit", "débit", "s", "soll", "debe", "+1", "1"), DEBIT
) | dict.fromkeys(("c", "cr", "credit", "crédit", "h", "haben", "haber", "-1"), CREDIT)
_BESIDE = re.compile(r"([dc]r)(?![a-z])\.?\s*(.+)|(.+?)\s*(?<![a-z])([dc]r)\.?", re.IGNORECASE)


def side_named(text: str) -> int:
    """`DEBIT`, `CREDIT`, or 0 for anything else."""
    return _SIDES.get(fold(text).removesuffix("."), 0)


def split_side(cell: Cell) -> tuple[Cell, str]:
    """The figure, and the `Dr` or `Cr` before or after it."""
    if (
        isinstance(cell, str)
        and len(cell) < 200
        and "r" in cell.lower()
        and (match := _BESIDE.fullmatch(cell))
    ):
        return match[2] or match[3], match[1] or match[4]
    return cell, ""
