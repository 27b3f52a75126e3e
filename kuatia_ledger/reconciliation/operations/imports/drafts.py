"""A statement in minor units, with the row that will sum it up: its days, and the bank's balance after each."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from ....core.amounts import parse_amount
from ....core.errors import InvalidAmount
from ...errors import unreadable
from ...matcher.overlaps import Found, Seen
from ...models import ImportedStatement
from ...reading.statements import Statement
from ..balances import DAY, within
from ..context import Context, digest_of


@dataclass
class Draft:
    statement: Statement
    lines: list[Seen]
    row: ImportedStatement
    """It has an id if the very same statement is stored already."""
    found: Found = field(default_factory=dict)
    """The stored lines that it repeats."""


def minor(context: Context, amount: Decimal) -> int:
    try:
        return parse_amount(amount, context.bank.asset.decimals)
    except InvalidAmount:
        raise unreadable("bad_amount", f"{amount} is no amount of {context.bank.asset}") from None


def draft_of(context: Context, statement: Statement) -> Draft | None:
    """None for a statement that has no day at all, and so says nothing."""
    lines = [
        Seen(
            line.date,
            minor(context, line.amount),
            line.description,
            line.reference,
            line.bank_id,
            statement.format,
        )
        for line in statement.lines
    ]
    moved: Counter[date] = Counter()
    for line in lines:
        moved[line.date] += line.amount
    covered = [*moved, *filter(None, [statement.start, statement.end])]
    if not (covered := covered or list(filter(None, [statement.closing_day]))):
        return None
    first, last = min(covered), max(covered)
    opening, closing = (
        None if figure is None else minor(context, figure)
        for figure in (statement.opening, statement.closing)
    )
    if statement.provisional and closing is None:
        # It may have only the latest of the day's lines.
        opening = None
    stated, after = statement.closing_day or last, {}
    if closing is not None and (statement.closing_is_later or stated > last + DAY):
        # Lines that the file lacks may lie in between, so this says nothing of the statement's own days.
        after[stated] = closing
    elif closing is not None:
        opening = closing - sum(amount for day, amount in moved.items() if day <= stated)
    running = opening
    for day in sorted(moved):
        if running is not None:
            after[day] = running = running + moved[day]
    marks = (statement.provisional, statement.replaces, *statement.cancels)
    row = ImportedStatement(
        **context.stamp(),
        format=statement.format,
        first_day=first,
        last_day=last,
        opening=opening,
        closing=running,
        balances={day.isoformat(): str(balance) for day, balance in after.items()},
        line_count=len(lines),
        outdated=False,
        provisional=statement.provisional,
        cancels=list(statement.cancels) or None,
        replaces=statement.replaces,
        digest=digest_of(
            [(first, last, opening, closing, stated, statement.name), *lines, *[marks] * any(marks)]
        ),
    )
    return Draft(statement, lines, row)


def redate(row: ImportedStatement, moves: Iterable[tuple[int, date, date]]) -> None:
    """Restate its balances, as if each amount were dated the second day instead of the first.

    A stored line keeps its date, so the balances have to follow it.
    """
    if row.opening is None or row.closing is None:
        return
    shifts: Counter[date] = Counter()
    for amount, stated, stored in moves:
        shifts.update({stated: -amount})
        shifts.update({stored: amount})

    def shift(day: date) -> int:
        return sum(amount for since, amount in shifts.items() if since <= day)

    days = {
        *map(date.fromisoformat, row.balances),
        *(d for d in shifts if row.first_day <= d <= row.last_day),
    }
    row.balances = {day.isoformat(): str((within(row, day) or 0) + shift(day)) for day in sorted(days)}
    row.opening, row.closing = row.opening + shift(row.first_day - DAY), row.closing + shift(row.last_day)
