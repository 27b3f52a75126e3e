"""What a search of the journal matches, for the list of its transfers and for its totals alike."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import reduce
from operator import or_
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from ..core.details import EARLIEST, LATEST
from ..models import JournalLine, Transfer

_OWN = ("description", "reference")
_HEADING = (*_OWN, "reverses__description")
"""A reversal is found by its original's words too, or a total would count a payment that was taken back."""


@dataclass(frozen=True)
class Criteria:
    """A line matches if it meets `on_line`, its transfer meets `on_transfer`, and it has all the `words`.

    A word may be in the line's own memo, or in its transfer's description or reference.
    """

    words: str = ""
    span: tuple[datetime, datetime] = (EARLIEST, LATEST)
    on_line: Q = field(default_factory=Q)
    on_transfer: Q = field(default_factory=Q)


def every_word(words: str, *columns: str) -> Q:
    """The rows that have each of the words in one of the columns."""
    return Q(*(reduce(or_, (_has(column, word) for column in columns)) for word in words.split()))


def of_transfer(condition: Q) -> Q:
    """A condition on transfers, as one on their lines."""
    children: list[Any] = condition.children
    moved = (of_transfer(c) if isinstance(c, Q) else (f"transfer__{c[0]}", c[1]) for c in children)
    return Q(*moved, _connector=condition.connector, _negated=condition.negated)


def lines_saying(words: str) -> Q:
    return every_word(words, "memo", *(f"transfer__{column}" for column in _HEADING))


def transfers_saying(words: str, lines: QuerySet[JournalLine]) -> Q:
    """The transfers that have the words themselves, or with the help of the memo of one of these lines."""
    if not words.split():
        return Q()
    helping = lines.filter(_in_memo(words), lines_saying(words), transfer=OuterRef("seq"))
    return every_word(words, *_HEADING) | Q(Exists(helping))


def ways_of_saying(words: str) -> Sequence[Q]:
    """`lines_saying`, cut into parts that share no line. Each starts from one table, which an OR of them cannot."""
    if not words.split():
        return [Q()]
    plainly, reversal = of_transfer(every_word(words, *_OWN)), Q(transfer__reverses__isnull=False)
    by_memo = _in_memo(words) & every_word(words, "memo", *(f"transfer__{column}" for column in _OWN))
    return [plainly, ~plainly & ~reversal & by_memo, ~plainly & reversal & lines_saying(words)]


def described_as(description: str) -> Q:
    """The transfers that totals put under this description."""
    # A subquery starts from the few reversals, where a join would go through every transfer.
    reversals = Transfer.objects.filter(reverses__isnull=False, reverses__description=description)
    return Q(reverses=None, description=description) | Q(seq__in=reversals.values("seq"))


def _in_memo(words: str) -> Q:
    return reduce(or_, (_has("memo", word) for word in words.split()))


def _has(column: str, word: str) -> Q:
    # Most memos and references are empty, and finding that out is quicker than looking for a word.
    filled = ~Q((column, ""))
    if word.isascii():
        return filled & Q((f"{column}__icontains", word))
    # SQLite knows the case of ASCII letters only, as does PostgreSQL in the C locale.
    return filled & Q((f"{column}__regex", "".join(map(_in_either_case, word))))


def _in_either_case(letter: str) -> str:
    forms = {letter, letter.lower(), letter.upper(), letter.casefold()}
    # Sigma has a second small form, for the end of a word.
    forms |= {"ς"} if "Σ" in forms else set()
    return f"(?:{'|'.join(map(re.escape, sorted(forms)))})"
