"""Which lines of a file are stored already. An id alone is no identity, and neither is a line's content."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date, timedelta
from itertools import accumulate
from typing import NamedTuple

from ...core.erasure import ERASED

DRIFT = timedelta(days=10)
"""How far a bank may move a line's date between two downloads."""
PAYOUT = "Paid out as "
"""With its id, this describes a payout that a report implied and had no row for."""


class Seen(NamedTuple):
    """A statement line, with the format of the file that it came in."""

    date: date
    amount: int
    description: str
    reference: str
    bank_id: str
    format: str


class Stored(NamedTuple):
    line: Seen
    id: int
    provisional: bool
    """No final statement has had it yet."""
    withdrawn: bool
    """As a duplicate, or by the bank. A file that says the same again does not bring it back."""
    terse: bool = False
    """Release 1.1 stored it from a table, of which it read fewer columns."""


class Edge(NamedTuple):
    """A day of which a file, or what is stored, may have only a part."""

    day: date
    before: int
    """The file's balance before its lines of that day."""
    reached: int
    """The stored balance after that day."""
    adjoins: bool
    """A stored statement closes on that day just as the file opens, or opens on it just as the file closes."""


class Run(NamedTuple):
    """The lines of a statement, or of several that each open as the one before closed."""

    lines: Sequence[Seen]
    last_day: date
    complete: bool
    """It has a balance. A file without one can be a selection, such as one payout's charges."""
    provisional: bool
    edges: Sequence[Edge]
    """Its first and its last day, where both it and a stored statement have a balance for them."""
    follows_on: bool
    """The next stored statement opens just as it closes, so it repeats nothing of that one."""
    reworded: bool
    """A person has said that lines which look alike are the same."""


Found = dict[int, Stored]
"""By the place of the file's line."""


class Overlap(NamedTuple):
    found: Found
    alike: list[Seen]
    """New lines that may be stored ones after all. Nothing proves it either way."""
    lacking: list[Stored]
    """Stored lines of its days, which a complete file should have had."""
    mirrored: list[Seen]
    """New lines that are stored with the opposite sign, if most of them are."""


def overlap(run: Run, stored: Sequence[Stored]) -> Overlap:
    """A stored line answers for one line only, so of two twins the second is new."""
    if not (run.lines and stored):
        return Overlap({}, [], [], [])
    begun = min(line.date for line in run.lines)
    found: Found = {}
    proved = set()
    for edge in run.edges:
        olds = [old for old in stored if old.line.date == edge.day]
        if (
            shown := _proved(run, edge, [old for old in olds if not (old.withdrawn or old.provisional)])
        ) is not None:
            found |= shown
            proved.add(edge.day)
    # Only its first day can be begun in the middle. On the others, a stored line that a complete file seems to
    # lack is there in other words.
    open = [old for old in stored if old.line.date not in proved or old.withdrawn or old.provisional]
    _pair_up(run, range(len(run.lines)), open, found, lambda old: run.complete and old.line.date > begun)

    trusted, unsure, moved = _trusted_ids(run, stored), [], _moved(run, stored, found)
    earlier = _moved_from_before(run, begun, found, moved)
    for place, old in moved.items():
        if old.line.date <= begun and earlier is not None:
            found |= {place: old} if earlier else {}
        elif old.line.date > run.last_day and run.follows_on:
            continue
        elif run.reworded or trusted(old.line) or (run.complete and begun < old.line.date <= run.last_day):
            found[place] = old
        else:
            unsure.append(run.lines[place])

    left = [old for old in _unused(stored, found) if not (old.withdrawn or old.provisional > run.provisional)]
    open_to_doubt = [old.line for old in left if old.line.date not in proved]
    lacking = [old for old in left if run.complete and begun < old.line.date < run.last_day]
    new = [line for place, line in enumerate(run.lines) if place not in found]
    opposites = {(old.line.date, -old.line.amount, old.line.description) for old in left if old.line.amount}
    mirrored = [line for line in new if line[:3] in opposites]
    alike = [*unsure, *_alike(new, open_to_doubt, trusted)]
    return Overlap(found, alike, lacking, mirrored if 2 * len(mirrored) > len(new) else [])


def _proved(run: Run, edge: Edge, stored: list[Stored]) -> Found | None:
    """The lines of a day that the balances show to be repeated, or None if they fit no way of overlapping."""
    places = [place for place, line in enumerate(run.lines) if line.date == edge.day]
    whole = sum(old.line.amount for old in stored)
    # Where the day's lines cancel out, it could as well be starting again.
    if edge.adjoins and whole:
        return {}

    def paired(chosen: Sequence[int]) -> Found:
        return _pair_up(run, chosen, stored, {}, lambda old: True)

    most, closing = paired(places), edge.before + sum(run.lines[place].amount for place in places)
    # The file begins among the stored lines and runs past them, or begins before them and ends among them.
    for shared, ordered in (
        (edge.reached - edge.before, places),
        (closing - edge.reached + whole, places[::-1]),
    ):
        if shared == _sum(most.values()):
            return most
        sums = list(accumulate(run.lines[place].amount for place in ordered))
        part = ordered[: sums.index(shared) + 1] if shared in sums else []
        if part and len(found := paired(part)) == len(part):
            return found
    return most if len(most) in (len(places), len(stored)) else None


def _moved_from_before(run: Run, begun: date, found: Found, moved: Found) -> bool | None:
    """Whether the lines that seem to have moved from its first day or before have done so, if its opening tells."""
    for edge in (edge for edge in run.edges if edge.day == begun):
        left = edge.reached - edge.before - _sum(old for old in found.values() if old.line.date == begun)
        if left in (0, _sum(old for old in moved.values() if old.line.date <= begun)):
            return bool(left)
    return None


def _sum(stored: Iterable[Stored]) -> int:
    return sum(old.line.amount for old in stored)


def _pair_up(
    run: Run, places: Sequence[int], stored: Sequence[Stored], found: Found, loosely: Callable[[Stored], bool]
) -> Found:
    """Add the lines of the same day and amount to those found, the most alike first."""

    def other_kind(old: Stored) -> bool:
        return (old.line.format, old.provisional) != (run.lines[0].format, run.provisional)

    def may_be_reworded(old: Stored) -> bool:
        return (loosely(old) or other_kind(old) or run.reworded) and not old.withdrawn

    def referenced(old: Stored) -> bool:
        implied = old.line.description == PAYOUT + old.line.reference
        return bool(old.line.reference) and (may_be_reworded(old) or old.provisional or implied)

    def pair(key: Callable[[Seen], Hashable], eligible: Callable[[Stored], bool]) -> None:
        waiting = defaultdict(list)
        for old in filter(eligible, reversed(_unused(stored, found))):
            waiting[key(old.line)].append(old)
        for place in places if waiting else ():
            if place not in found and (olds := waiting.get(key(run.lines[place]))):
                found[place] = olds.pop()

    pair(lambda line: line[:5], lambda old: True)
    pair(lambda line: (*line[:2], line.bank_id), lambda old: bool(old.line.bank_id))
    _pair_terse(run, places, stored, found)
    pair(lambda line: line[:3], may_be_reworded)
    pair(lambda line: (*line[:2], line.reference), referenced)
    pair(lambda line: line[:2], may_be_reworded)
    # A withdrawn line could hide a new one, so in another format it must at least have the same words.
    pair(lambda line: line[:3], lambda old: other_kind(old) and bool(old.line.description))
    # An erased line has only its day and its amount to be known by, unless the bank's ids tell the two apart.
    unnamed = not any(run.lines[place].bank_id for place in places)
    erased = _erased([*stored, *found.values()])
    pair(lambda line: line[:2], lambda old: old.id in erased and (unnamed or not old.line.bank_id))
    return found


def _erased(stored: Sequence[Stored]) -> set[int]:
    """Leaves out the withdrawn twin of a line that counts, which would hide somebody else's new line."""
    counting = {old.line[:2] for old in stored if not old.withdrawn}
    return {
        old.id
        for old in stored
        if ERASED in old.line[2:4] and not (old.withdrawn and old.line[:2] in counting)
    }


def _pair_terse(run: Run, places: Sequence[int], stored: Sequence[Stored], found: Found) -> None:
    """A line that says all that a terse one did is that line. The most telling stored ones choose first."""
    terse = [old for old in _unused(stored, found) if old.terse]
    waiting: dict[Hashable, dict[int, set[str]]] = defaultdict(dict)
    for place in places if terse else ():
        if place not in found:
            waiting[run.lines[place][:2]][place] = _words(run.lines[place])
    for old in sorted(terse, key=lambda old: -len(_words(old.line))):
        words, lines = _words(old.line), waiting[old.line[:2]]
        if (fitting := next((place for place, its in lines.items() if words <= its), None)) is not None:
            found[fitting] = old
            del lines[fitting]


def _words(line: Seen) -> set[str]:
    return {*line.description.split(), line.reference, line.bank_id} - {""}


def _unused(stored: Iterable[Stored], found: Found) -> list[Stored]:
    used = {old.id for old in found.values()}
    return [old for old in stored if old.id not in used]


def _moved(run: Run, stored: Sequence[Stored], found: Found) -> Found:
    """Lines with the id and the amount of a stored one, a few days from it.

    A provisional line is no candidate for a final one, whose date is the one that counts.
    """
    by_id = {
        (old.line.format, old.line.bank_id, old.line.amount): old
        for old in _unused(stored, found)
        if old.line.bank_id and old.provisional <= run.provisional
    }
    moved = {}
    for place, line in enumerate(run.lines if by_id else ()):
        key = line.format, line.bank_id, line.amount
        if place not in found and key in by_id and abs(by_id[key].line.date - line.date) <= DRIFT:
            moved[place] = by_id.pop(key)
    return moved


def _trusted_ids(run: Run, stored: Sequence[Stored]) -> Callable[[Seen], bool]:
    """Whether a line's id names it for good. Some banks number the lines of every file from the start."""
    amounts = {(old.line.bank_id, old.line.amount) for old in stored if old.line.bank_id}
    ids = {id for id, _amount in amounts}
    reused = any(line.bank_id in ids and (line.bank_id, line.amount) not in amounts for line in run.lines)
    return lambda line: not reused and len(line.bank_id.lstrip("0")) > (4 if line.bank_id.isdigit() else 0)


def _alike(new: Sequence[Seen], stored: Sequence[Seen], trusted: Callable[[Seen], bool]) -> list[Seen]:
    """New lines with the day and the amount of a stored one, unless their ids tell them apart."""
    every, unnamed = {old[:2] for old in stored}, {old[:2] for old in stored if not trusted(old)}
    return [line for line in new if line[:2] in (unnamed if trusted(line) else every)]
