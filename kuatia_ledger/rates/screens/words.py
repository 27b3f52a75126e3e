"""Rates as people read them, in the active locale."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.utils import formats
from django.utils.translation import gettext as _

from ...admin.widgets import figures
from ...admin.widgets.cells import Cell
from ...admin.widgets.screens import Screen
from ..table import Quoted, Rate, pair_of, rounded


def number(rate: str | Fraction) -> Cell:
    """A quote as it was given, or a rate that was worked out, to six digits."""
    value = Decimal(rate) if isinstance(rate, str) else rounded(rate, 6)
    return Cell(formats.number_format(f"{value:f}", use_l10n=True, force_grouping=True), value)


def equation(base: str, rate: str | Fraction, quote: str) -> str:
    return f"1 {base} = {number(rate).shown} {quote}"


def said(one: Quoted) -> str:
    return equation(one.base, one.rate, one.quote)


def used(screen: Screen, rate: Rate) -> Cell:
    """It leads to the history of the first pair that it comes from."""
    first = rate.quotes[0]
    shown = number(first.rate if len(rate.quotes) == 1 and first.base == rate.base else rate.value)
    return shown.to(screen.links.url("rates_quote_changelist", pair=pair_of(first), end=rate.day))


def origin(rate: Rate) -> str:
    quotes = (
        _("%(rate)s on %(day)s") % {"rate": said(one), "day": figures.written_day(one.day)}
        for one in rate.quotes
    )
    return "; ".join(quotes)


def entry_url(screen: Screen, base: str, quote: str, day: date | str) -> str:
    return screen.links.url("rates_quote_add", base=base, quote=quote, day=day)
