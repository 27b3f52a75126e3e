"""The journal in hledger's plain-text format, for an audit by an independent tool."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple
from urllib.parse import quote

from .journal import JournalRow

MOST_DECLARED = 100_000

_TYPES = {"asset": "A", "liability": "L", "equity": "E", "income": "R", "expense": "X"}
# hledger reads these as a status, a virtual posting, a comment or the end of the name. They are written
# as %XX, and so is a % that looks like that, so two codes never become one.
_ESCAPE = r"%(?=[0-9A-Fa-f]{2})"
_IN_ACCOUNT = re.compile(rf"{_ESCAPE}|^[*!(\[#]|;|[^\S ]|(?<= ) ")
_IN_ASSET = re.compile(rf'{_ESCAPE}|[";\\]')
# In a line's comment, these would move the line to another date.
_DATE_TAG = re.compile(r"(?<![A-Za-z])(date2?):")
_BRACKETS = str.maketrans("[]", "()")


class Price(NamedTuple):
    day: date
    base: str
    quote: str
    rate: Decimal


def write_hledger(rows: Iterable[JournalRow], prices: Callable[[date], Iterable[Price]]) -> Iterator[str]:
    """The `prices` come last, and are asked for with the first day of the rows."""
    first = date.max
    yield "decimal-mark .\n"
    declared: set[str] = set()
    for _, group in groupby(rows, key=lambda row: row.transfer):
        lines = list(group)
        first = min(first, lines[0].moment.date())
        if len(declared) > MOST_DECLARED:
            declared.clear()
        new = [text for text in dict.fromkeys(_declarations(lines)) if text not in declared]
        declared.update(new)
        yield "\n".join(["", *new, *[""] * bool(new), _heading(lines[0]), *map(_posting, lines), ""])
    for number, price in enumerate(prices(first) if declared else ()):
        yield (
            "\n" * (not number) + f"P {price.day} {_asset(price.base)} {price.rate:f} {_asset(price.quote)}\n"
        )


def _declarations(lines: list[JournalRow]) -> Iterator[str]:
    for row in lines:
        yield f"commodity 1000.{'0' * row.decimals} {_asset(row.asset)}"
        kind = _TYPES.get(row.account_type)
        yield f"account {_account(row.account)}" + (f"  ; type: {kind}" if kind else "")


def _heading(row: JournalRow) -> str:
    code = _one_line(row.reference).replace("(", "[").replace(")", "]").replace(";", ",")
    description = _one_line(row.description).replace(";", ",")
    # An empty code keeps a description that opens with a bracket from being read as one.
    words = [
        str(row.moment.date()),
        "*",
        f"({code})" if code or description.startswith("(") else "",
        description,
    ]
    return f"{' '.join(filter(None, words))}  ; id:{row.transfer}"


def _posting(row: JournalRow) -> str:
    memo = _DATE_TAG.sub(r"\1 -", _one_line(row.memo)).translate(_BRACKETS)
    posting = f"    {_account(row.account):<40}  {row.amount:>14f} {_asset(row.asset)}"
    return f"{posting}  ; {memo}" if memo else posting


def _account(code: str) -> str:
    return _IN_ACCOUNT.sub(_percent, code)


def _asset(code: str) -> str:
    if code == "AUTO":
        # hledger's own name for an amount that is left out, even in quotes.
        return '"%41UTO"'
    return code if code.isalpha() else f'"{_IN_ASSET.sub(_percent, code)}"'


def _percent(match: re.Match[str]) -> str:
    return quote(match[0], safe="")


def _one_line(text: str) -> str:
    return " ".join(text.split())
