"""Amounts as decimal numbers, the form in which files hold them."""

from decimal import Context, Decimal

EXACT = Context(prec=400)
"""Wide enough that no sum of amounts rounds; the default context stops at 28 digits."""
SHEET_DIGITS = 15
"""How many digits a spreadsheet's number keeps."""


def exact_amount(minor_units: int, decimals: int) -> Decimal:
    """An amount for a table: `exact_amount(-7563, 2)` is `-75.63`, however many digits it has."""
    return EXACT.scaleb(Decimal(minor_units), -decimals)
