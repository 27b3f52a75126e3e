"""The audit's checks: every row is as its event says, every match is sound, and every sign-off still holds."""

from bisect import bisect, bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

from django.db.models import QuerySet

from .. import days
from ..audit import Problem
from ..audit.scan import Problems, Scan, divisible
from ..models import Event
from ..store import Store, erased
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


class _History:
    """One bank account's events. Those that the last clean audit did not see are `news`."""

    def __init__(self) -> None:
        self.events: list[tuple[int, str, Facts]] = []
        self.news: list[tuple[str, Facts]] = []

    def told(self, verb: str) -> list[Facts]:
        return [facts for _, said, facts in self.events if said == verb]

    @property
    def withdrawals(self) -> list[Facts]:
        return [facts for _, _, facts in self.events if "withdrawal" in facts]

    def changed(self, noun: str) -> set[int]:
        """The ids that the news has under this noun. A withdrawal also undoes matches."""
        ids = {int(facts[noun]) for _, facts in self.news if facts.get(noun)}
        for _, facts in self.news if noun == "match" else ():
            ids.update(unpacked(facts["matches"]) if "withdrawal" in facts else ())
        return ids


@divisible
def check_reconciliation(scan: Scan) -> Problems:
    store = scan.store
    banks = store.rows(BankAccount).select_related("account", "asset").order_by("id").in_bulk()
    histories, new = {id: _History() for id in banks}, {event.id for event in scan.news(SUBJECT)}
    for event in store.stream(store.rows(Event).filter(kind__startswith=f"{SUBJECT}.").order_by("id")):
        verb, facts = event.kind.partition(".")[2], event.payload
        history = histories.setdefault(int(facts["bank_account"]), _History())
        history.events.append((event.id, verb, facts))
        if event.id in new:
            history.news.append((verb, facts))
    for id, history in histories.items():
        if id not in banks:
            yield _problem(f"bank account {id}", "has events, and no row")
            continue
        context = Context(store, banks[id])
        yield from _check_records(scan, context, history)
        yield from _check_matching(scan, context, history)
        if scan.claim():
            yield from _check_marks(context, history.withdrawals)
            yield from _check_counts(context, history)
        if scan.claim():
            yield from _check_sign_offs(context)


def _problem(row: str, message: str) -> Problem:
    return Problem(SUBJECT, row, message)


def _check_records(scan: Scan, context: Context, history: _History) -> Problems:
    def stated(row: ImportedStatement) -> Facts:
        facts = storing.facts_of(context, row)
        if erased.has(context.store, ImportedStatement, row.id):
            # The record of its erasure vouches for its lines instead.
            del facts["lines"]
        return facts

    def signed(row: SignOff) -> Facts:
        # Once it is withdrawn, its matches may change.
        return (
            sign_offs.facts_of(context, row, rows.get(after.get(row.id, "")))
            if row.live
            else sign_offs.figures_of(row)
        )

    told, withdrawals = history.told, history.withdrawals
    rows = {str(row.id): row for row in context.rows(SignOff)}
    after = {int(facts["sign_off"]): facts.get("after", "") for facts in told("signed_off")}

    matches, signs = context.rows(Match), context.rows(SignOff)
    statements, imported = (
        context.history(ImportedStatement),
        [{"marks": None} | each for each in told("imported")],
    )
    unmatched = [*told("unmatched"), *(each for facts in withdrawals for each in _undone_by(facts))]
    compared = partial(_compared, scan, history)
    yield from compared("statement", statements, imported, stated)
    yield from compared("file", context.rows(ImportedFile), told("file_imported"), records.facts_of)
    yield from compared("withdrawal", context.rows(Withdrawal), withdrawals, withdrawing.facts_of)
    yield from compared("position", context.rows(OpeningPosition), told("started"), opening.facts_of)
    yield from compared("sign_off", signs, told("signed_off"), signed)
    yield from compared("sign_off", signs.exclude(undone_at=None), told("withdrawn"), _undoing)
    yield from compared("match", matches.exclude(undone_at=None), unmatched, _undoing)


def _check_matching(scan: Scan, context: Context, history: _History) -> Problems:
    """One event vouches for a run of matches, so a change to one of them has the run hashed again."""
    matches = context.rows(Match)
    made = {(int(facts["first"]), int(facts["last"])) for verb, facts in history.news if verb == "matched"}
    ids = (matches.filter(id__range=run).values_list("id", flat=True) for run in made)
    undone = sorted(history.changed("match"))
    runs = {
        id: (int(facts["first"]), int(facts["last"]), facts)
        for id, verb, facts in history.events
        if verb == "matched"
    }
    touched = [
        id
        for id, (first, last, _) in runs.items()
        if (first, last) in made or bisect_left(undone, first) < bisect(undone, last)
    ]
    events = scan.store.rows(Event).filter(kind=f"{SUBJECT}.matched")
    for page in scan.pages("matchings", events, "id", changed=touched):
        for first, last, facts in (runs[id] for (id,) in page if id in runs):
            if not matching.facts_of(context, first, last).items() <= facts.items():
                yield _problem(f"match {first}", f"to {last} are not as their event says")
    for page in scan.pages("matches", matches, "id", changed=chain(undone, *ids)):
        yield from scan.each(
            [id for (id,) in page], partial(_check_matches, context), lambda _, id: f"match {id}"
        )


def _check_counts(context: Context, history: _History) -> Problems:
    if context.rows(Match).count() > sum(facts["count"] for facts in history.told("matched")):
        yield _problem(str(context.bank), "has matches without an event")
    if context.history(StatementLine).count() > sum(facts["added"] for facts in history.told("imported")):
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
    scan: Scan,
    history: _History,
    noun: str,
    rows: QuerySet[Any],
    told: list[Facts],
    facts_of: Callable[[Any], Facts],
) -> Problems:
    events, name = {int(facts[noun]): facts for facts in told}, noun.replace("_", "-")
    for page in scan.pages(f"{name} records", rows, "id", changed=history.changed(noun), size=100):
        for row in rows.filter(id__in=[id for (id,) in page]).order_by("id"):
            if not facts_of(row).items() <= events.get(row.id, {}).items():
                yield _problem(f"{name} {row.id}", "is not as its event says")
    if scan.claim():
        for id in sorted(set(events).difference(rows.values_list("id", flat=True))):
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
