"""Amounts as people write and type them in the active locale, and dates in the ledger's time zone."""

import re
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache

from django.core.exceptions import ValidationError
from django.utils import dateformat, formats
from django.utils.translation import get_language, pgettext
from django.utils.translation import gettext as _

from ... import days
from ...core.amounts import format_amount
from ...models import Asset
from ...reports.spans import period_name

MINUS = "\N{MINUS SIGN}"

_LONE_MARK = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def figure(amount: int, decimals: int = 0) -> str:
    digits = formats.number_format(format_amount(abs(amount), decimals), use_l10n=True, force_grouping=True)
    return MINUS + digits if amount < 0 else digits


def coded(amount: int, asset: Asset) -> str:
    return f"{figure(amount, asset.decimals)} {asset.code}"


def typable(amount: int, decimals: int) -> str:
    """An amount to fill a field with, which `typed_amount` reads back. So 1,234 is written 1234, or 1,2340."""
    digits = figure(abs(amount), decimals)
    if _point() != "." and _LONE_MARK.fullmatch(digits):
        digits = f"{digits}0" if decimals else str(abs(amount))
    return MINUS + digits if amount < 0 else digits


def typed_amount(typed: str) -> Decimal:
    """Read an amount. Whatever could mean two things, such as 1,5 in English, is refused rather than guessed."""
    point = _point()
    other = "," if point == "." else "."
    other_groups = formats.get_format("THOUSAND_SEPARATOR", use_l10n=True) == other
    text = typed.strip().replace(MINUS, "-")
    sign, text = ("-", text[1:]) if text.startswith("-") else ("", text)
    # The browser chooses the locale while the labels may be in English, so its user may mean either reading.
    if _LONE_MARK.fullmatch(text) and (point != "." or (other in text and not other_groups)):
        raise _ambiguous(text)
    if not other_groups and re.fullmatch(rf"[0-9]*\{other}[0-9]+", text):
        # Where spaces group the digits, a keypad's other mark is a decimal mark.
        text = text.replace(other, point)
    gap = rf"[{other}\s'’]"
    grouped = rf"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{2,3}})*{gap}[0-9]{{3}}"
    match = re.fullmatch(rf"({grouped}|[0-9]*)(?:\{point}([0-9]*))?", text)
    if not match or not (match[1] or match[2]):
        raise _unreadable()
    whole = re.sub(gap, "", match[1]) or "0"
    return Decimal(f"{sign}{whole}.{match[2]}" if match[2] else sign + whole)


def minor_units(amount: Decimal, asset: Asset) -> int:
    """A typed amount in an asset. Whoever types 12.500 of an asset with two decimals may well mean thousands."""
    units, digits = asset.parse(amount), f"{amount.copy_abs():f}"
    if asset.decimals < 3 and _LONE_MARK.fullmatch(digits):
        raise _ambiguous(digits)
    return units


def _point() -> str:
    return str(formats.get_format("DECIMAL_SEPARATOR", use_l10n=True))


def _ambiguous(typed: str) -> ValidationError:
    whole, rest = typed[:-4], typed[-3:]
    fraction = rest[:2] if rest.endswith("0") else f"{rest}0"
    words = _("%(typed)s is ambiguous. Write %(thousands)s or %(fraction)s.")
    readings = {"thousands": whole + rest, "fraction": whole + _point() + fraction}
    return ValidationError(words % {"typed": typed, **readings}, code="ambiguous")


def _unreadable() -> ValidationError:
    return ValidationError(_("Write an amount such as %s.") % figure(123456, 2), code="invalid")


def local(instant: datetime) -> datetime:
    return instant.astimezone(days.zone())


def written_day(when: date) -> str:
    return _written_day(days.day_of(when) if isinstance(when, datetime) else when, get_language())


@lru_cache(maxsize=1_024)
def _written_day(day: date, language: str | None) -> str:
    return dateformat.format(day, pgettext("date format", "j M Y"))


def written_month(day: date) -> str:
    return dateformat.format(day, pgettext("date format", "M Y"))


def written_column(day: date, by: str) -> str:
    """The title of the month, the quarter or the year that a day lies in."""
    return written_month(day) if by == "month" else period_name(day, by).replace("-", " ")


def written_time(instant: datetime) -> str:
    return dateformat.format(local(instant), pgettext("date format", "j M Y, H:i"))


def written_period(start: date | None, end: date | None) -> str:
    if start and end:
        return _("%(start)s to %(end)s") % {"start": written_day(start), "end": written_day(end)}
    if start:
        return _("From %s") % written_day(start)
    return _("Up to %s") % written_day(end) if end else _("All time")
