"""Which lines of a file are stored already. An id alone is no identity, and neither is a line's content."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from datetime import date
from typing import NamedTuple


class Seen(NamedTuple):
    """A statement line, with the format of the file that it came in."""

    date: date
    amount: int
    description: str
    reference: str
    bank_id: str
    format: str


def repeats(lines: Sequence[Seen], stored: Sequence[Seen], *, complete: bool) -> dict[int, int]:
    """The place in `stored` of each line that is there, by the line's own place.

    A stored line answers for one line only, so of two twins the second is new. A file with a balance is `complete`.
    One without can be a selection, such as one payout's charges.
    """
    if not (lines and stored):
        return {}
    first, format = min(line.date for line in lines), lines[0].format

    def may_be_reworded(old: Seen) -> bool:
        # Only its first day can be begun in the middle. On the others, a stored line that a complete file seems to
        # lack is there in other words, as is any line of another format.
        return (complete and old.date > first) or old.format != format

    found: dict[int, int] = {}
    _pair(lines, stored, found, lambda line: line[:5], lambda old: True)
    _pair(lines, stored, found, lambda line: (*line[:2], line.bank_id), lambda old: bool(old.bank_id))
    _pair(lines, stored, found, lambda line: line[:3], may_be_reworded)
    _pair(lines, stored, found, lambda line: line[:2], may_be_reworded)
    return found


def _pair(
    lines: Sequence[Seen],
    stored: Sequence[Seen],
    found: dict[int, int],
    key: Callable[[Seen], Hashable],
    eligible: Callable[[Seen], bool],
) -> None:
    used, waiting = set(found.values()), defaultdict(list)
    for place in reversed(range(len(stored))):
        if place not in used and eligible(stored[place]):
            waiting[key(stored[place])].append(place)
    for place, line in enumerate(lines):
        if place not in found and (places := waiting.get(key(line))):
            found[place] = places.pop()
