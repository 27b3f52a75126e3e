"""A ZIP of statements, and the lines that one file has twice: first as provisional, and then as final."""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date
from decimal import Decimal

from ..errors import unreadable
from .results import Reading
from .statements import Line, Statement
from .vocabulary import squeezed


def joined(files: dict[str, list[Statement]], reading: Reading) -> list[Statement]:
    """The files' statements by date. A copy is left out, and files that share only some lines are refused."""
    kept: list[Statement] = []
    earlier: dict[tuple[date, Decimal], list[tuple[str, Statement]]] = defaultdict(list)
    for name, statements in files.items():
        fresh = [each for each in statements if each not in kept]
        reading.note("copies", "Copies of a statement are left out", [name] * (len(statements) - len(fresh)))
        for statement in (each for each in fresh if not (each.provisional or each.replaces)):
            for key in {(line.date, line.amount) for line in statement.lines}:
                for other_name, other in earlier[key]:
                    if other_name != name and _may_overlap(statement, other):
                        cause = (
                            f"{other_name} and {name} both have {key[1]} on {key[0]}; import them one by one"
                        )
                        raise unreadable("overlapping_files", cause)
                earlier[key].append((name, statement))
        kept += fresh
    return sorted(
        kept, key=lambda each: each.end or max((line.date for line in each.lines), default=date.max)
    )


def _may_overlap(one: Statement, other: Statement) -> bool:
    names = ((one.account, other.account), (one.currency, other.currency))
    if any(mine and its and squeezed(mine) != squeezed(its) for mine, its in names):
        return False
    return not any(a.closing is not None and a.closing == b.opening for a, b in ((one, other), (other, one)))


def without_repeats(statements: list[Statement], reading: Reading) -> list[Statement]:
    """Without what a later correction replaces, and without provisional lines that another statement has."""
    last = {(*_account(each), each.end): n for n, each in enumerate(statements) if each.replaces}
    kept = [each for n, each in enumerate(statements) if n >= last.get((*_account(each), each.end), 0)]
    if len(kept) < len(statements):
        reading.doubt("corrected", "A statement that the bank corrects further down is left out.")
    if not any(each.provisional for each in kept):
        return kept
    finals, seen = defaultdict(list), defaultdict[tuple[str, str], list[Line]](list)
    for final in (each for each in kept if not each.provisional):
        finals[_account(final)].append(final)
    result, repeated = [], []
    for statement in kept:
        if statement.provisional:
            lines = _uncovered(statement.lines, finals[_account(statement)])
            lines = _unseen(lines, seen[_account(statement)])
            seen[_account(statement)] += lines
            if len(lines) < len(statement.lines):
                repeated.append(statement.name or statement.account)
                statement = replace(statement, lines=lines, opening=None, closing=None)
                if not lines:
                    continue
        result.append(statement)
    reading.note("repeated", "Reports whose lines come again in the file are left out so far", repeated)
    return result


def _account(statement: Statement) -> tuple[str, str]:
    return squeezed(statement.account), statement.currency


def _uncovered(lines: list[Line], finals: list[Statement]) -> list[Line]:
    days = {line.date for final in finals for line in final.lines} | {final.end for final in finals}
    ids = {(line.bank_id, line.amount) for final in finals for line in final.lines if line.bank_id}
    # A statement's first day is often only that of the balance before it.
    days |= {
        day
        for day in {line.date for line in lines}
        if any(final.start and final.end and final.start < day <= final.end for final in finals)
    }
    return [line for line in lines if line.date not in days and (line.bank_id, line.amount) not in ids]


def _unseen(lines: list[Line], seen: list[Line]) -> list[Line]:
    def key(line: Line) -> tuple[date, Decimal, str]:
        return line.date, line.amount, line.bank_id or f"{line.reference} {line.description}"

    left, unseen = Counter(map(key, seen)), []
    for line in lines:
        left[key(line)] -= 1
        unseen += [line] if left[key(line)] < 0 else []
    return unseen
