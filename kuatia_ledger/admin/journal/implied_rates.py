"""The rate that the two amounts of an exchange imply. It is only ever shown, and nothing is worked out from it."""

from decimal import Context
from fractions import Fraction

from django.utils import formats
from django.utils.translation import gettext as _

from ...core import exchanges
from ...core.envelope import Line
from ...models import Asset, JournalLine, Transfer
from ..widgets import cells
from ..widgets.cells import Cell
from ..widgets.labels import Words
from ..widgets.screens import Screen
from .entry_forms import MOST_LINES

Side = tuple[Asset, int]

_DIGITS, _MOST_RATES = 6, 4


def in_words(one: Side, other: Side) -> str:
    """Both ways round, since people quote either."""
    return f"{_worth(one, other)} · {_worth(other, one)}"


def facts(screen: Screen, transfer: Transfer) -> list[tuple[Words, Cell]]:
    """A fee makes the customer's rate differ from the position account's, and then each is named."""
    if not 4 <= transfer.line_count <= MOST_LINES:
        return []
    lines = list(screen.rows(JournalLine).filter(transfer=transfer).select_related("account", "asset"))
    assets = {line.asset.code: line.asset for line in lines}
    rates = {
        trade.account: in_words(*((assets[code], amount) for code, amount in trade.amounts.items()))
        for trade in exchanges.trades([Line(one.account.code, one.asset.code, one.amount) for one in lines])
    }
    if len(distinct := set(rates.values())) == 1:
        return [(_("Rate"), cells.text(*distinct))]
    named = [(_("Rate for %s") % account, cells.text(words)) for account, words in rates.items()]
    return [*named] if len(named) <= _MOST_RATES else []


def _worth(one: Side, other: Side) -> str:
    base, quote = (Fraction(amount, 10**asset.decimals) for asset, amount in (one, other))
    rate = quote / base
    shown = Context(max(_DIGITS, len(str(int(rate))))).divide(rate.numerator, rate.denominator)
    figure = formats.number_format(f"{shown:f}", use_l10n=True, force_grouping=True)
    return f"1 {one[0].code} {'=' if Fraction(shown) == rate else '≈'} {figure} {other[0].code}"
