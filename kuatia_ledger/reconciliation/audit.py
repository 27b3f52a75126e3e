"""The audit's checks: every row is as its event says, every match is sound, and every sign-off still holds."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from django.db.models import QuerySet

from .. import days
from ..audit import Problem
from ..audit.scan import Problems, Scan
from ..models import Event
from ..store import Store
from .models import (
    BankAccount,
    Cause,
    ImportedFile,
    ImportedStatement,
    Match,
    OpeningPosition,
    SignOff,
    StatementLine,
    Withdrawal,
)
from .operations import balances, matching, opening, positions, reports, sign_offs
from .operations.context import SUBJECT, Context
from .operations.imports import records, storing, withdrawing
from .operations.imports.spans import unpacked

Facts = dict[str, Any]


def check_reconciliation(scan: Scan) -> Problems:
    store = scan.store
    banks = store.rows(BankAccount).select_related("account", "asset").in_bulk()
    events = store.rows(Event).filter(kind__startswith=f"{SUBJECT}.")
    told: dict[int, list[tuple[str, Facts]]] = {id: [] for id in banks}
    for event in events.order_by("id").iterator():
        kind, facts = event.kind, event.payload
        told.setdefault(int(facts["bank_account"]), []).append((kind.partition(".")[2], facts))
    for id, history in told.items():
        if id not in banks:
            yield _problem(f"bank account {id}", "has events, and no row")
            continue
        context = Context(store, banks[id])
        yield from _check_records(context, history)
        for page in scan.pages("matches", context.rows(Match), "id"):
            yield from scan.each(
                [id for (id,) in page], partial(_check_matches, context), lambda _, id: f"match {id}"
            )
        yield from _check_sign_offs(context)


def _problem(row: str, message: str) -> Problem:
    return Problem(SUBJECT, row, message)


def _check_records(context: Context, history: list[tuple[str, Facts]]) -> Problems:
    def told(verb: str) -> list[Facts]:
        return [facts for said, facts in history if said == verb]

    def signed(row: SignOff) -> Facts:
        # Once it is withdrawn, its matches may change.
        return (
            sign_offs.facts_of(context, row, rows.get(after.get(row.id, "")))
            if row.live
            else sign_offs.figures_of(row)
        )

    rows = {str(row.id): row for row in context.rows(SignOff)}
    after = {int(facts["sign_off"]): facts.get("after", "") for facts in told("signed_off")}

    matches, signs = context.rows(Match), context.rows(SignOff)
    statements, imported = (
        context.history(ImportedStatement),
        [{"marks": None} | each for each in told("imported")],
    )
    withdrawals = [facts for _verb, facts in history if "withdrawal" in facts]
    unmatched = [*told("unmatched"), *(each for facts in withdrawals for each in _undone_by(facts))]
    yield from _compared("statement", statements, imported, partial(storing.facts_of, context))
    yield from _compared("file", context.rows(ImportedFile), told("file_imported"), records.facts_of)
    yield from _compared("withdrawal", context.rows(Withdrawal), withdrawals, withdrawing.facts_of)
    yield from _check_marks(context, withdrawals)
    yield from _compared("position", context.rows(OpeningPosition), told("started"), opening.facts_of)
    yield from _compared("sign_off", signs, told("signed_off"), signed)
    yield from _compared("sign_off", signs.exclude(undone_at=None), told("withdrawn"), _undoing)
    yield from _compared("match", matches.exclude(undone_at=None), unmatched, _undoing)
    for facts in told("matched"):
        if not matching.facts_of(context, int(facts["first"]), int(facts["last"])).items() <= facts.items():
            yield _problem(f"match {facts['first']}", f"to {facts['last']} are not as their event says")
    if matches.count() > sum(facts["count"] for facts in told("matched")):
        yield _problem(str(context.bank), "has matches without an event")
    if context.history(StatementLine).count() > sum(facts["added"] for facts in told("imported")):
        yield _problem(str(context.bank), "has statement lines without an event")


def _undone_by(withdrawal: Facts) -> Iterator[Facts]:
    reason = withdrawing.why_undone(withdrawal["cause"], withdrawal["reason"])
    return (
        {"match": id, "actor": withdrawal["actor"], "reason": reason}
        for id in unpacked(withdrawal["matches"])
    )


def _check_marks(context: Context, withdrawals: list[Facts]) -> Problems:
    """Just the statements and lines that the events withdrew are marked so."""
    for model, noun, listed in (
        (ImportedStatement, "statement", "statements"),
        (StatementLine, "statement line", "lines"),
    ):
        due: dict[int, int | None] = {}
        for facts in withdrawals:
            mark = None if facts["cause"] == Cause.RESTORED else int(facts["withdrawal"])
            due |= dict.fromkeys(unpacked(facts[listed]), mark)
        marked = dict(context.history(model).exclude(withdrawal=None).values_list("pk", "withdrawal"))
        for id in sorted(due.keys() | marked.keys()):
            if due.get(id) != marked.get(id):
                yield _problem(f"{noun} {id}", "is not withdrawn as the events say")


def _undoing(row: Match | SignOff) -> Facts:
    return {"actor": row.undone_by, "reason": row.undone_because}


def _compared(
    noun: str, rows: QuerySet[Any], told: list[Facts], facts_of: Callable[[Any], Facts]
) -> Problems:
    events, name = {int(facts[noun]): facts for facts in told}, noun.replace("_", "-")
    for row in rows.order_by("id").iterator(100):
        if not facts_of(row).items() <= events.pop(row.id, {}).items():
            yield _problem(f"{name} {row.id}", "is not as its event says")
    for id in events:
        yield _problem(f"{name} {id}", "has an event that no row bears out")


def _check_matches(context: Context, store: Store, ids: Sequence[int]) -> Problems:
    for match in matching.matches(context).filter(id__in=ids).order_by("id"):
        yield from (_problem(f"match {match.id}", fault) for fault in _faults(context.bank, match))


def _faults(bank: BankAccount, match: Match) -> Iterator[str]:
    ours, theirs, parts = match.statement_lines, match.journal_lines, match.parts.all()
    if not 2 <= len(ours) + len(theirs) == len(parts):
        yield "does not join two lines or more"
    elif sum(line.amount for line in ours) != -sum(line.amount for line in theirs):
        yield "joins lines whose sums differ"
    elif match.day != max(
        *(line.date for line in ours), *(days.day_of(line.effective_at) for line in theirs)
    ):
        yield "is not dated as its latest line"
    if any(line.bank_account_id != bank.id for line in ours) or any(
        (line.account_id, line.asset_id) != (bank.account_id, bank.asset_id) for line in theirs
    ):
        yield "has a line of another account"
    if match.live and any(line.withdrawal_id for line in ours):
        yield "has a line that is withdrawn"
    if any(part.live != match.live for part in parts):
        yield "is live for some of its lines and not for others"


def _check_sign_offs(context: Context) -> Problems:
    """Sound matches change no difference, so from one signed day to the next it is enough to add up the bank's lines.

    A whole report, which reads all that came before, is made for the two ends and wherever that sum fails.
    """
    signed = list(context.rows(SignOff).filter(undone_at=None).order_by("day"))
    holding: SignOff | None = None
    for row in signed:
        holds = balances.statement_balance(context, row.day) == row.statement_balance
        if holds and not (holding and row != signed[-1] and _leads_to(context, holding, row)):
            holds = reports.report(context, row.day, limit=0).reconciles
        if not holds:
            yield _problem(
                f"sign-off {row.id}", f"is of {row.day}, which no longer reconciles to the same balance"
            )
        holding = row if holds else None


def _leads_to(context: Context, earlier: SignOff, later: SignOff) -> bool:
    between = context.rows(StatementLine).filter(date__gt=earlier.day, date__lte=later.day)
    return bool(earlier.statement_balance + positions.sum_of(between) == later.statement_balance)


CHECKS = {"reconciliation": check_reconciliation}
