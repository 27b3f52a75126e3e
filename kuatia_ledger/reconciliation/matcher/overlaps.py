"""Which lines of a file are stored already. An id alone is no identity, and neither is a line's content."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date, timedelta
from itertools import accumulate
from typing import NamedTuple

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


class Run(NamedTuple):
    """The lines of a statement, or of several that each open as the one before closed."""

    lines: Sequence[Seen]
    last_day: date
    complete: bool
    """It has a balance. A file without one can be a selection, such as one payout's charges."""
    provisional: bool
    lead: int | None
    """The stored balance after the day of its first line, less its opening: the sum of what it repeats by then."""
    carries_on: bool
    """A stored statement closes on that day, just as this one opens."""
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
    # Only its first day can be begun in the middle. On the others, a stored line that a complete file seems to
    # lack is there in other words.
    begun = min(line.date for line in run.lines)
    early = [old for old in stored if old.line.date == begun]
    found = _paired(run, [old for old in stored if old.line.date != begun], loosely=run.complete)
    trial = _paired(run, early, loosely=True)
    moved = _moved(run, stored, found | trial)
    before = {place: old for place, old in moved.items() if old.line.date <= begun}
    proved = _proved(run, early, trial, before)
    if proved is None:
        found |= _paired(run, early, loosely=False)
        moved = _moved(run, stored, found)
    else:
        found |= proved

    trusted, unsure = _trusted_ids(run, stored), []
    for place, old in moved.items():
        if (proved is not None and place in before) or (old.line.date > run.last_day and run.follows_on):
            continue
        if run.reworded or trusted(old.line) or (run.complete and begun < old.line.date <= run.last_day):
            found[place] = old
        else:
            unsure.append(run.lines[place])

    left = [old for old in _unused(stored, found) if not (old.withdrawn or old.provisional > run.provisional)]
    open_to_doubt = [old.line for old in left if proved is None or old.line.date != begun]
    lacking = [old for old in left if run.complete and begun < old.line.date < run.last_day]
    new = [line for place, line in enumerate(run.lines) if place not in found]
    opposites = {(old.line.date, -old.line.amount, old.line.description) for old in left if old.line.amount}
    mirrored = [line for line in new if line[:3] in opposites]
    alike = [*unsure, *_alike(new, open_to_doubt, trusted)]
    return Overlap(found, alike, lacking, mirrored if 2 * len(mirrored) > len(new) else [])


def _proved(run: Run, early: list[Stored], trial: Found, before: Found) -> Found | None:
    """What the balances show to be repeated, of all that is stored up to the run's first day."""
    if run.lead is None:
        return None
    for found in (trial | before, trial):
        if sum(old.line.amount for old in found.values()) == run.lead:
            return found
    if run.lead == 0:
        return {} if run.carries_on and sum(old.line.amount for old in early) else None
    counting, withdrawn = [old for old in early if not old.withdrawn], [old for old in early if old.withdrawn]
    if run.lead not in (sums := list(accumulate(old.line.amount for old in reversed(counting)))):
        return None
    return _paired(run, [*counting[-1 - sums.index(run.lead) :], *withdrawn], loosely=True)


def _paired(run: Run, stored: Sequence[Stored], *, loosely: bool) -> Found:
    """Lines of the same day and amount, the most alike first."""

    def may_be_reworded(old: Stored) -> bool:
        other_kind = (old.line.format, old.provisional) != (run.lines[0].format, run.provisional)
        return (loosely or other_kind or run.reworded) and not old.withdrawn

    def referenced(old: Stored) -> bool:
        implied = old.line.description == PAYOUT + old.line.reference
        return bool(old.line.reference) and (may_be_reworded(old) or old.provisional or implied)

    found: Found = {}
    _pair(run, stored, found, lambda line: line[:5], lambda old: True)
    _pair(run, stored, found, lambda line: (*line[:2], line.bank_id), lambda old: bool(old.line.bank_id))
    _pair_terse(run, stored, found)
    _pair(run, stored, found, lambda line: line[:3], may_be_reworded)
    _pair(run, stored, found, lambda line: (*line[:2], line.reference), referenced)
    _pair(run, stored, found, lambda line: line[:2], may_be_reworded)
    return found


def _pair(
    run: Run,
    stored: Sequence[Stored],
    found: Found,
    key: Callable[[Seen], Hashable],
    eligible: Callable[[Stored], bool],
) -> None:
    waiting = defaultdict(list)
    for old in filter(eligible, reversed(_unused(stored, found))):
        waiting[key(old.line)].append(old)
    for place, line in enumerate(run.lines if waiting else ()):
        if place not in found and (olds := waiting.get(key(line))):
            found[place] = olds.pop()


def _pair_terse(run: Run, stored: Sequence[Stored], found: Found) -> None:
    """A line that says all that a terse one did is that line. The most telling stored ones choose first."""
    terse = [old for old in _unused(stored, found) if old.terse]
    waiting: dict[Hashable, dict[int, set[str]]] = defaultdict(dict)
    for place, line in enumerate(run.lines if terse else ()):
        if place not in found:
            waiting[line[:2]][place] = _words(line)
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
