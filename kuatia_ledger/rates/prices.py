"""The rates that an hledger export carries as its prices."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from ..files.hledger import Price
from ..store import store_for
from . import storing
from .table import pair_of, rounded, value_of

_DIGITS = 30


def since(using: str, first: date) -> Iterator[Price]:
    """All that stand and can count from this day on.

    hledger prefers an old direct price to a newer inverse, so each pair is given one way round: as it was last quoted.
    """
    store = store_for(using)
    standing = store.run(lambda: storing.load(store, first, date.max)).standing
    quotes = sorted(one for one in standing.values() if one.rate)
    newest = {pair_of(one): one for one in quotes}
    for one in quotes:
        _, base, quote, _ = newest[pair_of(one)]
        rate = Decimal(one.rate) if one.base == base else rounded(value_of(one, base), _DIGITS)
        yield Price(one.day, base, quote, rate)


PRICES = since
