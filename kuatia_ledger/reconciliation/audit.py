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
from .models import BankAccount, ImportedStatement, Match, OpeningPosition, SignOff, StatementLine
from .operations import importing, matching, positions, reports, sign_offs
from .operations.context import SUBJECT, Context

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
        facts = sign_offs.facts_of(context, row)
        # Once it is withdrawn, its matches may change.
        return facts if row.live else {name: fact for name, fact in facts.items() if name != "matches"}

    matches, signs = context.rows(Match), context.rows(SignOff)
    statements = context.rows(ImportedStatement)
    yield from _compared("statement", statements, told("imported"), partial(importing.facts_of, context))
    yield from _compared("position", context.rows(OpeningPosition), told("started"), positions.facts_of)
    yield from _compared("sign_off", signs, told("signed_off"), signed)
    yield from _compared("sign_off", signs.exclude(undone_at=None), told("withdrawn"), _undoing)
    yield from _compared("match", matches.exclude(undone_at=None), told("unmatched"), _undoing)
    for facts in told("matched"):
        if not matching.facts_of(context, int(facts["first"]), int(facts["last"])).items() <= facts.items():
            yield _problem(f"match {facts['first']}", f"to {facts['last']} are not as their event says")
    if matches.count() > sum(facts["count"] for facts in told("matched")):
        yield _problem(str(context.bank), "has matches without an event")
    if context.rows(StatementLine).count() > sum(facts["added"] for facts in told("imported")):
        yield _problem(str(context.bank), "has statement lines without an event")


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
    if min(len(ours), len(theirs)) != 1 or len(ours) + len(theirs) != len(parts):
        yield "does not join one line to one or more"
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
    if any(part.live != match.live for part in parts):
        yield "is live for some of its lines and not for others"


def _check_sign_offs(context: Context) -> Problems:
    for row in context.rows(SignOff).filter(undone_at=None).order_by("day"):
        report = reports.report(context, row.day, limit=0)
        if not report.reconciles or report.statement_balance != row.statement_balance:
            yield _problem(
                f"sign-off {row.id}", f"is of {row.day}, which no longer reconciles to the same balance"
            )


CHECKS = {"reconciliation": check_reconciliation}
