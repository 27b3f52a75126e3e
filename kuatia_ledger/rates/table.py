"""Quotes, and the rate that they give for a pair on a day. Plain Python."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date, timedelta
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ..core import limits
from ..core.details import whole_day
from ..core.errors import InvalidValue
from ..core.names import code_of, fold, new_code
from .errors import MissingRate

RATE_LENGTH = 60
WITHDRAWN = ""

_RATE = re.compile(r"[0-9]+(\.[0-9]+)?")


class Quoted(NamedTuple):
    """On the `day`, one `base` is worth `rate` of `quote`. The rate is text, exactly as it was quoted."""

    day: date
    base: str
    quote: str
    rate: str

    def __str__(self) -> str:
        said = (
            f"1 {self.base} = {self.rate} {self.quote}" if self.rate else f"no {self.base}/{self.quote} rate"
        )
        return f"{said} on {self.day}"


class Rate(NamedTuple):
    """What one `base` is worth in `quote` on the `day`, and the one or two `quotes` that say so."""

    day: date
    base: str
    quote: str
    value: Fraction
    quotes: tuple[Quoted, ...]


def pair_of(one: Quoted) -> str:
    """The same in either direction."""
    return _pair(one.base, one.quote)


def value_of(one: Quoted, code: str) -> Fraction:
    """What one of this side of the quote is worth in the other."""
    return Fraction(one.rate) if fold(code) == fold(one.base) else 1 / Fraction(one.rate)


def agree(one: Quoted, other: Quoted) -> bool:
    if not (one.rate and other.rate):
        return one.rate == other.rate
    return one[1:] == other[1:] or value_of(one, one.base) == value_of(other, one.base)


def per_minor_unit(rate: Rate, base_decimals: int, quote_decimals: int) -> Fraction:
    """What one minor unit of the base is worth in minor units of the quote."""
    return rate.value * Fraction(10) ** (quote_decimals - base_decimals)


def rounded(value: Fraction, digits: int) -> Decimal:
    """To so many significant digits. It is only ever shown."""
    return Context(prec=digits).divide(value.numerator, value.denominator)


@lru_cache(maxsize=4096)
def _pair(one: str, other: str) -> str:
    return " ".join(sorted((fold(one), fold(other))))


def quoted(day: object, base: object, quote: object, rate: object) -> Quoted:
    """A quote from what a caller or a file gives, or a refusal."""
    return withdrawal(day, base, quote)._replace(rate=_rate_text(rate))


def withdrawal(day: object, base: object, quote: object) -> Quoted:
    codes = currency(base, "base"), currency(quote, "quote")
    if fold(codes[0]) == fold(codes[1]):
        raise InvalidValue("a rate is between two different currencies", field="quote")
    return Quoted(whole_day(day, "day"), *codes, WITHDRAWN)


def currency(given: object, field: str) -> str:
    return _currency(code_of(given, field), field)


@lru_cache(maxsize=1024)
def _currency(given: str, field: str) -> str:
    code = new_code(given, field, limits.ASSET_CODE)
    if any(character.isspace() for character in code + fold(code)):
        raise InvalidValue(f"{field} is a currency's code, which has no white space", field=field)
    return code


def _rate_text(given: object) -> str:
    if isinstance(given, Decimal) and given.is_finite() and abs(given.adjusted()) < RATE_LENGTH:
        given = f"{given:f}"
    if not isinstance(given, str):
        raise InvalidValue('give rate as text or a Decimal, such as "1.0705"', field="rate")
    if len(given) > RATE_LENGTH or not _RATE.fullmatch(given) or not given.strip("0."):
        raise InvalidValue(
            f"rate must be a number above zero, such as 1.0705, of at most {RATE_LENGTH} characters",
            field="rate",
        )
    return str.__str__(given)


class Table:
    """Some quotes, in the order in which they were entered. None counts for more than `max_age` days after its own."""

    def __init__(self, quotes: Iterable[Quoted], max_age: int) -> None:
        self.max_age = max_age
        self.standing = {(pair_of(one), one.day): one for one in quotes}
        """The last word on each pair and day, which may be a withdrawal."""
        self._days: dict[str, list[date]] = defaultdict(list)
        self._partners: dict[str, set[str]] = defaultdict(set)
        for pair, day in sorted(key for key, one in self.standing.items() if one.rate):
            self._days[pair].append(day)
        for one, other in map(str.split, self._days):
            self._partners[one].add(other)
            self._partners[other].add(one)

    def rate(self, base: str, quote: str, day: date) -> Rate:
        if found := self.find(base, quote, day):
            return found
        within = f" or the {self.max_age} days before" * bool(self.max_age)
        raise MissingRate(
            f"there is no rate from {base} to {quote} for {day}{within}; enter or import one",
            base=base,
            quote=quote,
            day=day.isoformat(),
        )

    def find(self, base: str, quote: str, day: date) -> Rate | None:
        """Direct or inverse, or else through the currency whose older quote is the newest, and first by its code."""
        start, end = fold(base), fold(quote)
        if start == end:
            return Rate(day, base, quote, Fraction(1), ())
        if direct := self.newest(start, end, day):
            return Rate(day, base, quote, value_of(direct, start), (direct,))
        routes = [
            (first, second, pivot)
            for pivot in sorted(self.partners(start) & self.partners(end))
            if (first := self.newest(start, pivot, day)) and (second := self.newest(pivot, end, day))
        ]
        if not routes:
            return None
        first, second, pivot = max(routes, key=lambda route: sorted((route[0].day, route[1].day)))
        return Rate(day, base, quote, value_of(first, start) * value_of(second, pivot), (first, second))

    def newest(self, one: str, other: str, day: date) -> Quoted | None:
        days = self._days.get(pair := _pair(one, other), ())
        after = bisect_right(days, day)
        if after and (day - days[after - 1]).days <= self.max_age:
            return self.standing[pair, days[after - 1]]
        return None

    def partners(self, folded: str) -> set[str]:
        """The folded codes of the currencies against which this one is quoted."""
        return self._partners.get(folded, set())

    def knows(self, folded: str, day: date) -> bool:
        return any(self.newest(folded, other, day) for other in self.partners(folded))

    def with_also(self, quotes: Iterable[Quoted]) -> "Table":
        return Table([*self.standing.values(), *quotes], self.max_age)


def disturbing(before: Table, new: Collection[Quoted], through: date) -> set[Quoted]:
    """Those of the new quotes that would change a rate which some day up to `through` has already.

    A quote that only gives such a day a rate that it lacked changes no figure, since there was none.
    """
    kept, barred = {one for one in new if one.day <= through}, set[Quoted]()
    # Once a quote is barred, an earlier one counts for more days, so the rest are checked again.
    while kept and before.standing:
        after = before.with_also(kept)
        if not (found := {one for one in kept if _disturbs(one, before, after, through)}):
            break
        kept, barred = kept - found, barred | found
    return barred


def _disturbs(new: Quoted, before: Table, after: Table, through: date) -> bool:
    one, other = pair_of(new).split()
    for age in range(min(before.max_age, (through - new.day).days) + 1):
        day = new.day + timedelta(days=age)
        if (newest := after.newest(one, other, day)) and newest.day > new.day:
            break
        for base, quote in _concerned(one, other, day, before, after):
            if (was := before.find(base, quote, day)) is None:
                continue
            now = after.find(base, quote, day)
            if now is None or now.value != was.value:
                routes = was.quotes + (now.quotes if now else ())
                if any(pair_of(used) == pair_of(new) for used in routes):
                    return True
    return False


def _concerned(one: str, other: str, day: date, before: Table, after: Table) -> Iterator[tuple[str, str]]:
    """The pairs whose rate can rest on a quote between these two."""
    yield one, other
    for end, pivot in ((one, other), (other, one)):
        if before.knows(end, day):
            yield from ((end, far) for far in before.partners(pivot) | after.partners(pivot))
