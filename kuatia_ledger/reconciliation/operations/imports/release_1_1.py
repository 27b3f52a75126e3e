"""Release 1.1 stored statements, but not which file they came in, what that taught, or which lines they repeated.

All three are worked out here. Where the figures leave a doubt, less is withdrawn.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import combinations, groupby

from ...models import ImportedFile, ImportedStatement, StatementLine
from ..balances import BULKY, DAY, within
from ..context import Context
from .spans import packed, unpacked

_FILE_NAME = re.compile(r".*?\.[A-Za-z]\w{0,7}(?= |$)")
_ONE_UPLOAD = timedelta(seconds=30)
_MOST_COMBINED = 12


def unrecorded(context: Context, recorded: Sequence[ImportedFile]) -> list[ImportedFile]:
    """The imports of the statements that belong to none yet, numbered as they will be when they are stored."""
    taken = {id for file in recorded for id in unpacked(file.statements)}
    groups: list[list[ImportedStatement]] = []
    for row in context.rows(ImportedStatement).filter(repeats=None).defer(*BULKY).order_by("id"):
        if row.id not in taken:
            if not (groups and _one_file(groups[-1][-1], row)):
                groups.append([])
            groups[-1].append(row)
    told = {number for file in recorded for number in file.account_numbers}
    numbers = _numbers(groups, [number for number in context.bank.numbers if number not in told])
    tables = any(rows[0].format == "table" for rows in groups)
    return [
        ImportedFile(
            bank_account=context.bank,
            actor=rows[0].actor,
            recorded_at=rows[0].recorded_at,
            number=len(recorded) + place,
            name=_file_name(rows[0]) or rows[0].name,
            first_day=min(row.first_day for row in rows),
            last_day=max(row.last_day for row in rows),
            added=sum(row.added for row in rows),
            known=sum(row.line_count - row.added for row in rows),
            skipped=0,
            statements=packed(row.id for row in rows),
            account_numbers=own,
            # Any of its tables may have taught the layout, which so lasts as long as one of them does.
            layout=context.bank.layout if rows[0].format == "table" or not tables else None,
        )
        for place, (rows, own) in enumerate(zip(groups, numbers, strict=True), 1)
    ]


def _file_name(row: ImportedStatement) -> str:
    return match[0] if (match := _FILE_NAME.match(row.name)) else ""


def _one_file(one: ImportedStatement, other: ImportedStatement) -> bool:
    if (one.actor, one.format, _file_name(one)) != (other.actor, other.format, _file_name(other)):
        return False
    if one.format in ("table", "ofx") or other.recorded_at - one.recorded_at > _ONE_UPLOAD:
        return False
    return bool(_file_name(one)) or (one.last_day, one.closing) == (other.last_day, other.opening)


def _numbers(groups: Sequence[Sequence[ImportedStatement]], taught: list[str]) -> Iterator[list[str]]:
    """They were learnt in order. A file that opens as an earlier one closed, or repeats it, has that one's number."""
    tables_only = all(rows[0].format == "table" for rows in groups)
    by_closing: dict[tuple[str, int | None], list[str]] = {}
    waiting, own = iter(taught), []
    for rows in groups:
        first = rows[0]
        if first.format == "table" and not tables_only:
            yield []
            continue
        if first.opening is not None and (first.format, first.opening) in by_closing:
            own = by_closing[first.format, first.opening]
        elif not (own and first.added < first.line_count and any(f == first.format for f, _ in by_closing)):
            own = [number] if (number := next(waiting, None)) else own
        by_closing[first.format, rows[-1].closing] = own
        yield own


def repeats(context: Context, row: ImportedStatement) -> list[int]:
    """The earlier lines that a statement had too. Its count of lines and its balances tell which."""
    if not (count := row.line_count - row.added):
        return []
    lines = context.history(StatementLine).filter(
        date__range=(row.first_day, row.last_day), statement__lte=row.id
    )
    earlier: dict[date, list[tuple[int, int, int]]] = defaultdict(list)
    added: dict[date, int] = defaultdict(int)
    for id, day, amount, statement in lines.order_by("id").values_list("id", "date", "amount", "statement"):
        if statement == row.id:
            added[day] += amount
        else:
            earlier[day].append((id, amount, statement))
    every = sorted(line for lines in earlier.values() for line in lines)
    if len(every) > count and row.opening is not None:
        found = [
            line
            for day, lines in earlier.items()
            if day.isoformat() in row.balances
            for line in _adding_up(
                lines, (within(row, day) or 0) - (within(row, day - DAY) or 0) - added[day]
            )
        ]
        every = found if len(found) >= count else every
    return [id for id, _amount, _statement in every]


def _adding_up(lines: list[tuple[int, int, int]], total: int) -> Sequence[tuple[int, int, int]]:
    """The most of a day's lines that come to a total, or else all of them."""
    choices: Iterator[Sequence[tuple[int, int, int]]]
    if len(lines) <= _MOST_COMBINED:
        choices = (each for size in range(len(lines), -1, -1) for each in combinations(lines, size))
    else:
        choices = iter([lines, *(list(own) for _, own in groupby(lines, key=lambda line: line[2]))])
    return next((each for each in choices if sum(line[1] for line in each) == total), lines)
