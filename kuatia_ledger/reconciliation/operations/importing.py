"""Storing the statements of a file: those of this account, and of their lines those that are new."""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any

from ...core.amounts import parse_amount
from ...core.errors import InvalidAmount, InvalidValue
from ...core.names import fold
from ...files.reading.currencies import codes_of_sign
from ...store.database import chunks
from ..errors import SignedOff, WrongStatement, unreadable
from ..matcher.overlaps import Seen, repeats
from ..models import BankAccount, ImportedStatement, StatementLine
from ..reading.statements import Layout, Line, Statement
from . import balances
from .balances import DAY, Gap
from .context import Context, digest_of
from .inserts import insert

LINE_FIELDS = ("date", "amount", "fee", "description", "reference", "bank_id", "batch")


@dataclass(frozen=True)
class Imported:
    """How many lines were `added`, and how many `known` already. `skipped` counts other accounts' statements."""

    added: int
    known: int
    skipped: int
    gaps: list[Gap]


@dataclass(frozen=True)
class Choices:
    name: str
    number: str
    layout: Layout | None
    closing: int | None


def import_statements(context: Context, statements: Sequence[Statement], choices: Choices) -> Imported:
    own = _own(context, statements, choices.number)
    if choices.closing is not None:
        own = [_closing_with(own, Decimal(context.bank.asset.format(choices.closing)))]
    # A file's statements do not repeat each other's lines, and no stored line answers for two of them.
    spent: set[int] = set()
    added = sum(_store(context, statement, choices.name, spent) for statement in own)
    if choices.layout is not None:
        layout = asdict(replace(choices.layout, columns=dict(choices.layout.columns)))
        context.store.change(context.bank, layout=layout)
    known = sum(len(statement.lines) for statement in own) - added
    return Imported(added, known, len(statements) - len(own), list(balances.gaps(context)))


def _own(context: Context, statements: Sequence[Statement], chosen: str) -> list[Statement]:
    bank = context.bank
    fitting = [each for each in statements if _is_in(each.currency, bank.asset.code)]
    if not fitting:
        found = _listed(each.currency for each in statements)
        raise WrongStatement(f"the file is in {found}, and this account is in {bank.asset}", field="file")
    numbers = {_plain(each.account) for each in fitting} - {""}
    wanted = {_plain(chosen)} if chosen else set(bank.numbers) or numbers
    if len(numbers & wanted) > 1 and not bank.numbers:
        raise WrongStatement(f"the file has the accounts {_listed(numbers)}; choose one", field="number")
    if numbers and not numbers & wanted:
        raise WrongStatement(
            f"the file is for account {_listed(numbers)}, and this is account {_listed(wanted)}; "
            "if those are the same, give the file's number",
            field="number",
        )
    for number in (numbers & wanted).difference(bank.numbers):
        if not chosen:
            _require_unclaimed(context, number)
        context.store.change(bank, numbers=[*bank.numbers, number])
    return [each for each in fitting if not numbers or _plain(each.account) in wanted]


def _is_in(currency: str, code: str) -> bool:
    return not currency or fold(currency) == fold(code) or code.upper() in codes_of_sign(currency)


def _plain(number: str) -> str:
    return "".join(filter(str.isalnum, number)).upper()


def _listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(set(names))[:20])


def _require_unclaimed(context: Context, number: str) -> None:
    for other in context.store.rows(BankAccount).filter(asset=context.bank.asset_id):
        if number in other.numbers:
            raise WrongStatement(
                f"the file is for account {number}, which is {other.account}; if it is this one, give its number",
                field="number",
            )


def _closing_with(statements: list[Statement], closing: Decimal) -> Statement:
    if len(statements) > 1:
        raise InvalidValue("a closing balance can only be given for a file of one statement", field="closing")
    [statement] = statements
    stated = replace(statement, closing=closing, closing_day=None, closing_is_later=False)
    stated.require_sound(1)
    return stated


def _store(context: Context, statement: Statement, name: str, spent: set[int]) -> int:
    lines = [_seen(context, line, statement.format) for line in statement.lines]
    if (row := _summary(context, statement, lines)) is None:
        return 0
    known = _known(context, row, lines, spent)
    if context.rows(ImportedStatement).filter(digest=row.digest).exists():
        return 0
    fresh = [place for place in range(len(lines)) if place not in known]
    row.name, row.added = " ".join(filter(None, [name, statement.name]))[:255], len(fresh)
    _require_not_signed_off(context, [lines[place].date for place in fresh])
    of_last_day = sum(line.date == row.last_day for line in lines)
    row.outdated = not fresh and context.rows(StatementLine).filter(date=row.last_day).count() > of_last_day
    signed = context.last_sign_off()
    context.store.insert(row)
    for part in chunks(fresh, 5_000):
        stored = [_values(context, statement.lines[place], lines[place].amount) for place in part]
        spent.update(
            insert(
                context.store,
                StatementLine,
                LINE_FIELDS,
                stored,
                bank_account_id=context.bank.id,
                statement_id=row.id,
            )
        )
    if signed and balances.statement_balance(context, signed.day) != signed.statement_balance:
        raise SignedOff(f"the file gives another balance for {signed.day}, which is signed off", field="file")
    context.emit("imported", **facts_of(context, row))
    return len(fresh)


def _minor(context: Context, amount: Decimal) -> int:
    try:
        return parse_amount(amount, context.bank.asset.decimals)
    except InvalidAmount:
        raise unreadable("bad_amount", f"{amount} is no amount of {context.bank.asset}") from None


def _seen(context: Context, line: Line, format: str) -> Seen:
    return Seen(
        line.date, _minor(context, line.amount), line.description, line.reference, line.bank_id, format
    )


def _values(context: Context, line: Line, amount: int) -> tuple[object, ...]:
    """In the order of `LINE_FIELDS`."""
    return (
        line.date,
        amount,
        _minor(context, line.fee),
        line.description,
        line.reference,
        line.bank_id,
        line.batch,
    )


def _summary(context: Context, statement: Statement, lines: list[Seen]) -> ImportedStatement | None:
    """None for a statement that has no day at all, and so says nothing."""
    moved: Counter[date] = Counter()
    for line in lines:
        moved[line.date] += line.amount
    covered = [*moved, *filter(None, [statement.start, statement.end])]
    if not (covered := covered or list(filter(None, [statement.closing_day]))):
        return None
    first, last = min(covered), max(covered)
    opening, closing = (
        None if figure is None else _minor(context, figure)
        for figure in (statement.opening, statement.closing)
    )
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
    return ImportedStatement(
        **context.stamp(),
        format=statement.format,
        first_day=first,
        last_day=last,
        opening=opening,
        closing=running,
        balances={day.isoformat(): str(balance) for day, balance in after.items()},
        line_count=len(lines),
        digest=digest_of([(first, last, opening, closing, stated, statement.name), *lines]),
    )


def _known(context: Context, row: ImportedStatement, lines: list[Seen], spent: set[int]) -> set[int]:
    """The places of the lines that are stored already."""
    within = context.rows(StatementLine).filter(date__range=(row.first_day, row.last_day)).order_by("id")
    ids, stored = [], []
    for id, *values, format in within.values_list("id", *Seen._fields[:-1], "statement__format").iterator():
        if id not in spent:
            ids.append(id)
            stored.append(Seen._make([*values, sys.intern(format)]))
    found = repeats(lines, stored, complete=bool(row.balances))
    if found and _carries_on(context, row):
        return set()
    spent.update(ids[place] for place in found.values())
    return set(found)


def _carries_on(context: Context, row: ImportedStatement) -> bool:
    """Whether it opens just where the last statement closed, within a day. Then its look-alikes are real twins."""
    last = context.rows(ImportedStatement).exclude(added=0).order_by("last_day", "id").last()
    if last is None or row.opening is None or (last.last_day, last.closing) != (row.first_day, row.opening):
        return False
    lines = context.rows(StatementLine).filter(date=row.first_day)
    # Where that day's lines cancel out, the day could as well be starting again.
    return sum(lines.values_list("amount", flat=True)) != 0


def _require_not_signed_off(context: Context, dates: list[date]) -> None:
    if dates and (signed := context.last_sign_off()) and min(dates) <= signed.day:
        raise SignedOff(
            f"the file has a new line on {min(dates)}, and the account is signed off through {signed.day}",
            field="file",
        )


def facts_of(context: Context, row: ImportedStatement) -> dict[str, Any]:
    """What the event chain says of a statement. The audit works it out again."""
    lines = context.rows(StatementLine).filter(statement=row).order_by("id").values_list(*LINE_FIELDS)
    figures = (row.first_day, row.last_day, row.opening, row.closing, row.line_count, row.added, row.outdated)
    return {
        "statement": str(row.id),
        "added": row.added,
        "figures": digest_of([figures, *sorted(row.balances.items())]),
        "lines": digest_of(lines.iterator()),
    }
