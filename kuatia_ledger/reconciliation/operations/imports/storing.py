"""Storing the statements of a file: those of this account, and of their lines those that are new."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from ....core.errors import InvalidValue
from ....store.database import chunks
from ...models import Cause, ImportedFile, ImportedStatement, StatementLine
from ...reading.results import Doubt
from ...reading.statements import Layout, Statement
from .. import balances
from ..context import Context, digest_of
from ..inserts import insert
from . import doubts, ownership, payout_rows, records, standing, withdrawing
from .drafts import Draft, draft_of, minor
from .recognising import Findings, recognise
from .records import Imported
from .signed_days import require_signed_balances, require_unsigned
from .spans import packed, unpacked

LINE_FIELDS = ("date", "amount", "fee", "description", "reference", "bank_id", "batch")


@dataclass(frozen=True)
class Choices:
    name: str
    number: str
    layout: Layout | None
    closing: int | None
    reworded: bool


class Plan(NamedTuple):
    """A file compared with what is stored. Only its account number and its layout have been written so far."""

    file: ImportedFile
    drafts: list[Draft]
    findings: Findings
    balances: tuple[int | None, int | None]
    """Opening and closing, as the file states them."""
    same: ImportedFile | None
    """The earlier import of exactly these statements, unless this file brings a new layout or account number."""


def _own(context: Context, statements: Sequence[Statement], choices: Choices) -> list[Statement]:
    own = [
        payout_rows.completed(context, each) for each in ownership.own(context, statements, choices.number)
    ]
    if choices.closing is None:
        return own
    if len(own) > 1:
        raise InvalidValue("a closing balance can only be given for a file of one statement", field="closing")
    closing = Decimal(context.bank.asset.format(choices.closing))
    stated = replace(own[0], closing=closing, closing_day=None, closing_is_later=False)
    stated.require_sound(1)
    return [stated]


def planned(context: Context, statements: Sequence[Statement], choices: Choices) -> Plan:
    earlier, numbers = records.recorded(context), context.bank.numbers
    own = _own(context, statements, choices)
    drafts = list({draft.row.digest: draft for each in own if (draft := draft_of(context, each))}.values())
    file = ImportedFile(
        **context.stamp(),
        number=len(earlier) + 1,
        name=choices.name[:255],
        first_day=min((each.row.first_day for each in drafts), default=None),
        last_day=max((each.row.last_day for each in drafts), default=None),
        added=0,
        known=sum(len(statement.lines) for statement in own),
        skipped=len(statements) - len(own),
        account_numbers=sorted(ownership.numbers_of(own)),
        layout=None if choices.layout is None else records.remembered(choices.layout),
    )
    teaches = _learn(context, file) or numbers != context.bank.numbers
    stated = (drafts[0].row.opening, drafts[-1].row.closing) if drafts else (None, None)
    findings = recognise(context, drafts, reworded=choices.reworded)
    file.statements = packed(each.row.id for each in drafts if each.row.id)
    repeated = not teaches and all(each.row.id for each in drafts)
    return Plan(file, drafts, findings, stated, _same(context, earlier, file) if repeated else None)


def carry_out(context: Context, plan: Plan, noticed: Sequence[Doubt]) -> Imported:
    file, before = plan.file, list(balances.gaps(context))
    if plan.same:
        return records.imported_of(file, before, id=None, doubts=[*noticed, doubts.again(plan.same)])
    if not (fresh := [draft for draft in plan.drafts if not draft.row.id]):
        return records.imported_of(records.record(context, file), before, doubts=list(noticed))
    changes = _store(context, file, fresh)
    gaps = list(balances.gaps(context))
    raised = doubts.raised(context, fresh, plan.findings, changes, [gap for gap in gaps if gap not in before])
    return records.imported_of(file, gaps, doubts=[*noticed, *raised])


def _learn(context: Context, file: ImportedFile) -> bool:
    """Remember its layout, and say whether that is news."""
    if file.layout is None or file.layout == records.remembered(Layout(**context.bank.layout)):
        return False
    context.store.change(context.bank, layout=file.layout)
    return True


def _same(context: Context, earlier: Sequence[ImportedFile], file: ImportedFile) -> ImportedFile | None:
    withdrawn = records.withdrawals(context)
    return next(
        (each for each in earlier if each.statements == file.statements and each.id not in withdrawn), None
    )


def _store(context: Context, file: ImportedFile, fresh: Sequence[Draft]) -> dict[Cause, list[int]]:
    """Returns the lines whose standing it changed."""
    first, last = standing.days_touched(context, [draft.row for draft in fresh])
    stored = [id for draft in fresh for id in _insert(context, draft, file.name)]
    changes = standing.changes(context, first, last) if standing.may_overrule(context, first, last) else {}
    overruled = {id for ids in changes.values() for id in ids}
    new = [id for id in stored if id not in overruled]
    require_unsigned(context, new, "the file has a new line on", since_opening=False)
    file.statements = packed([*unpacked(file.statements), *(draft.row.id for draft in fresh)])
    file.added, file.known = len(new), file.known - len(new)
    withdrawing.apply(context, changes, records.record(context, file), just_stored=set(stored))
    require_signed_balances(context, first, "the file gives another balance for")
    return changes


def _insert(context: Context, draft: Draft, name: str) -> list[int]:
    row, ids = draft.row, []
    fresh = [place for place in range(len(draft.lines)) if place not in draft.found]
    row.name, row.added = " ".join(filter(None, [name, draft.statement.name]))[:255], len(fresh)
    row.repeats = packed(old.id for old in draft.found.values())
    shared = {"bank_account_id": context.bank.id, "statement_id": context.store.insert(row).id}
    for part in chunks(fresh, 5_000):
        values = [_values(context, draft, place) for place in part]
        ids += insert(context.store, StatementLine, LINE_FIELDS, values, **shared)
    context.emit("imported", **facts_of(context, row))
    return ids


def _values(context: Context, draft: Draft, place: int) -> tuple[object, ...]:
    """In the order of `LINE_FIELDS`."""
    line, amount = draft.statement.lines[place], draft.lines[place].amount
    return (
        line.date,
        amount,
        minor(context, line.fee),
        line.description,
        line.reference,
        line.bank_id,
        line.batch,
    )


def facts_of(context: Context, row: ImportedStatement) -> dict[str, Any]:
    """What the event chain says of a statement. The audit works it out again."""
    lines = context.history(StatementLine).filter(statement=row).order_by("id").values_list(*LINE_FIELDS)
    figures = (row.first_day, row.last_day, row.opening, row.closing, row.line_count, row.added, row.outdated)
    marks = (row.repeats, row.provisional, row.replaces, row.cancels)
    return {
        "statement": str(row.id),
        "added": row.added,
        "figures": digest_of([figures, *sorted(row.balances.items())]),
        "lines": digest_of(context.store.stream(lines)),
        # The events of release 1.1 have none.
        "marks": None if marks == (None, False, False, None) else digest_of([marks]),
    }
