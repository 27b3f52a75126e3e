"""Amounts are whole numbers of an asset's minor unit. Nothing here rounds."""

import re
from collections.abc import Sequence
from decimal import Decimal

from . import limits
from .errors import InvalidAmount, LimitExceeded

_PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)")


class _AmountTooLarge(LimitExceeded, InvalidAmount):
    """Both, so that whoever catches `InvalidAmount` around a parse has caught every bad amount."""


def whole(amount: object, field: str = "amount") -> int:
    """Return an amount of either sign, or refuse it."""
    if not isinstance(amount, int) or isinstance(amount, bool):
        raise InvalidAmount(
            f"{field} must be an int of minor units, not {type(amount).__name__}; "
            'use asset.parse("12.34") to get one',
            field=field,
        )
    if not -limits.AMOUNT <= amount <= limits.AMOUNT:
        raise _too_large(field)
    return int(amount)


def positive(amount: object, field: str = "amount") -> int:
    checked = whole(amount, field)
    if checked <= 0:
        raise InvalidAmount(f"{field} must be more than zero", field=field)
    return checked


def parse_amount(value: str | Decimal, decimals: int, asset: str = "the asset") -> int:
    """Turn `"12.34"` into minor units, refusing to round."""
    if isinstance(value, str) and _PLAIN_NUMBER.fullmatch(value.strip()):
        value = Decimal(value)
    if not isinstance(value, str | Decimal):
        raise InvalidAmount(
            f'an amount is parsed from a str such as "12.34" or a Decimal, not {type(value).__name__}',
            field="amount",
        )
    if isinstance(value, str) or not value.is_finite():
        raise InvalidAmount(f"{str(value)[:60]!r} is not a number such as 12.34", field="amount")
    if not value:
        return 0
    # Digits, not arithmetic: Decimal's context would round beyond 28 places.
    sign, digits, exponent = value.as_tuple()
    significant = "".join(map(str, digits)).rstrip("0")
    shift = int(exponent) + len(digits) - len(significant) + decimals
    if shift < 0:
        raise InvalidAmount(
            f"{str(value)[:60]} has more decimals than the {decimals} of {asset}; round it first",
            field="amount",
        )
    if len(significant) + shift > len(str(limits.AMOUNT)):
        raise _too_large("amount")
    return int(significant + "0" * shift) * (-1 if sign else 1)


def format_amount(amount: int, decimals: int) -> str:
    """Turn minor units into `"12.34"`."""
    if not isinstance(amount, int) or isinstance(amount, bool):
        whole(amount)
    units, fraction = divmod(abs(amount), 10**decimals)
    sign = "-" if amount < 0 else ""
    return f"{sign}{units}.{fraction:0{decimals}}" if decimals else f"{sign}{units}"


def pieces(amount: int, unit: int | None) -> list[int]:
    """The postings that hold a positive amount: one, or fragments of `unit`, which grow past 100."""
    size = limits.AMOUNT if unit is None else min(max(unit, -(-amount // limits.FRAGMENTS)), limits.AMOUNT)
    if amount <= size:
        return [amount]
    count, rest = divmod(amount, size)
    return [size] * count + ([rest] if rest else [])


def apportion(amount: int, weights: Sequence[int]) -> list[int]:
    """Divide by weight, by largest remainder; an equal remainder favours the earlier part."""
    if any(type(weight) is not int or weight < 0 for weight in weights) or not any(weights):
        raise InvalidAmount("weights must be whole numbers, none negative and not all zero", field="weights")
    total = sum(weights)
    parts = [amount * weight // total for weight in weights]
    by_remainder = sorted(range(len(weights)), key=lambda index: -(amount * weights[index] % total))
    for index in by_remainder[: amount - sum(parts)]:
        parts[index] += 1
    return parts


def _too_large(field: str) -> LimitExceeded:
    return _AmountTooLarge(f"{field} must be below 10^38 minor units", field=field)
