"""Finding what is stored of a file's statements. The stored lines of its days are read once, however many it has."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice

from django.db.models import Q, QuerySet

from ....store.database import chunks
from ...matcher.overlaps import DRIFT, Edge, Run, Seen, Stored, overlap
from ...models import Cause, ImportedStatement, StatementLine
from .. import balances
from ..balances import BULKY, DAY
from ..context import Context
from ..positions import sum_of
from . import standing
from .drafts import Draft, redate


@dataclass
class Findings:
    """The lines that raise doubts: those that look like stored ones, are missing, or have the opposite sign."""

    alike: list[Seen] = field(default_factory=list)
    lacking: list[Stored] = field(default_factory=list)
    mirrored: list[Seen] = field(default_factory=list)


class _Pool:
    """The stored lines that no line of the file has been recognised as yet, by day."""

    def __init__(self, context: Context, first: date, last: date) -> None:
        self.days: dict[date, dict[int, Stored]] = defaultdict(dict)
        self.by_id: dict[int, Stored] = {}
        lines = context.history(StatementLine).filter(date__range=(first, last))
        lines = lines.filter(Q(withdrawal=None) | ~Q(withdrawal__cause=Cause.IMPORT)).order_by("id")
        provisional = standing.provisional_lines(context, first, last)
        lines = lines.annotate(terse=Q(statement__repeats=None, statement__format="table"))
        columns = ("id", "withdrawal", "terse", *Seen._fields[:-1], "statement__format")
        for id, withdrawal, terse, *values, format in context.store.stream(lines.values_list(*columns)):
            line = Seen._make([*values, sys.intern(format)])
            self.by_id[id] = self.days[line.date][id] = Stored(
                line, id, id in provisional, bool(withdrawal), terse
            )

    def between(self, first: date, last: date) -> list[Stored]:
        span = (first + DAY * offset for offset in range((last - first).days + 1))
        return [old for day in span for old in self.days.get(day, {}).values()]

    def lacks_any(self, day: date) -> bool:
        return any(not (old.withdrawn or old.provisional) for old in self.days.get(day, {}).values())

    def spend(self, id: int) -> Stored | None:
        if old := self.by_id.pop(id, None):
            del self.days[old.line.date][id]
        return old


def recognise(context: Context, drafts: Sequence[Draft], *, reworded: bool) -> Findings:
    """Gives each draft its stored row, or else the stored lines that it repeats."""
    findings = Findings()
    if not drafts:
        return findings
    first, last = min(each.row.first_day for each in drafts), max(each.row.last_day for each in drafts)
    pool = _Pool(context, first - DRIFT, last + DRIFT)
    # A file's statements do not repeat each other's lines, so a stored line is recognised only once.
    for id in standing.brought_by(context, _take_stored_rows(context, drafts)):
        pool.spend(id)
    for run in _runs(drafts):
        stored = pool.between(run[0].row.first_day - DRIFT, max(each.row.last_day for each in run) + DRIFT)
        if stored and any(each.lines for each in run):
            _compare(context, run, stored, findings, reworded=reworded)
        for draft in run:
            for old in draft.found.values():
                pool.spend(old.id)
            _restate(context, draft)
        _mark_outdated(context, run, pool)
    return findings


def _take_stored_rows(context: Context, drafts: Sequence[Draft]) -> list[ImportedStatement]:
    statements = context.rows(ImportedStatement)
    stored: dict[str, ImportedStatement] = {}
    for part in chunks([each.row.digest for each in drafts]):
        stored |= {row.digest: row for row in statements.filter(digest__in=part)}
    for draft in drafts:
        row = draft.row
        if row.digest not in stored and any(line.value_date for line in draft.statement.lines):
            # Release 1.1 stored these lines under their value dates, and so with another digest.
            alike = statements.filter(repeats=None, format=row.format, line_count=row.line_count)
            alike = alike.filter(first_day__lte=row.first_day, last_day__gte=row.last_day)
            row = alike.filter(opening=row.opening, closing=row.closing).first() or row
        draft.row = stored.get(row.digest, row)
    return [each.row for each in drafts if each.row.id]


def _runs(drafts: Sequence[Draft]) -> Iterator[list[Draft]]:
    """The new statements, in groups that follow on from each other as the pages of one do."""
    run: list[Draft] = []
    for draft in drafts:
        if run and (draft.row.id or not _follows(run[-1].row, draft.row)):
            yield run
            run = []
        run += [] if draft.row.id else [draft]
    yield from [run] if run else ()


def _follows(one: ImportedStatement, other: ImportedStatement) -> bool:
    alike = (one.closing, one.format, one.provisional) == (other.opening, other.format, other.provisional)
    return alike and one.first_day <= other.first_day <= one.last_day + DRIFT


def _compare(
    context: Context, run: list[Draft], stored: list[Stored], findings: Findings, *, reworded: bool
) -> None:
    lines = [line for each in run for line in each.lines]
    last, closing = max(each.row.last_day for each in run), run[-1].row.closing
    following = balances.earliest(_adding(context).filter(first_day__gte=last))
    result = overlap(
        Run(
            lines,
            last,
            complete=all(each.row.balances or each.row.closing is not None for each in run),
            provisional=run[0].row.provisional,
            edges=list(_edges(context, lines, run[0].row.opening)),
            follows_on=following is not None and closing is not None and following.opening == closing,
            reworded=reworded,
        ),
        stored,
    )
    olds = map(result.found.get, range(len(lines)))
    for draft in run:
        draft.found = {place: old for place, old in enumerate(islice(olds, len(draft.lines))) if old}
    findings.alike += result.alike
    # A correction has only the lines of earlier days that it changes.
    findings.lacking += [] if any(each.row.cancels for each in run) else result.lacking
    findings.mirrored += result.mirrored


def _adding(context: Context) -> QuerySet[ImportedStatement]:
    """The statements that added lines. One that only gave stored lines a balance may have a mistyped one."""
    return context.rows(ImportedStatement).exclude(added=0).defer(*BULKY)


def _edges(context: Context, lines: Sequence[Seen], opening: int | None) -> Iterator[Edge]:
    if opening is None:
        return
    for day in sorted({min(line.date for line in lines), max(line.date for line in lines)}):
        if (reached := balances.statement_balance(context, day)) is None:
            continue
        before = opening + sum(line.amount for line in lines if line.date < day)
        after = before + sum(line.amount for line in lines if line.date == day)
        stored = sum_of(context.rows(StatementLine).filter(date=day))
        follows = before == reached and _adding(context).filter(last_day=day, closing=before).exists()
        precedes = (
            after == reached - stored and _adding(context).filter(first_day=day, opening=after).exists()
        )
        yield Edge(day, before, reached, follows or precedes)


def _restate(context: Context, draft: Draft) -> None:
    """Make its row agree with the lines as they are stored."""
    row, lines = draft.row, draft.lines
    moves = [(old.line.amount, lines[place].date, old.line.date) for place, old in draft.found.items()]
    if moves := [move for move in moves if move[1] != move[2]]:
        redate(row, moves)
    if row.cancels:
        _reach_back(context, draft)


def _mark_outdated(context: Context, run: list[Draft], pool: _Pool) -> None:
    """A run that lacks stored lines of its last day was downloaded before them, unless it adds later ones."""
    row = run[-1].row
    if not pool.lacks_any(day := row.last_day) or row.cancels or row.replaces:
        return
    repeated = [
        each.lines[place].amount for each in run for place in each.found if each.lines[place].date == day
    ]
    outdated = len(repeated) == sum(line.date == day for each in run for line in each.lines)
    if not outdated and (reached := balances.statement_balance(context, day)) is not None:
        began = reached - sum_of(context.rows(StatementLine).filter(date=day))
        outdated = row.closing == began + sum(repeated)
    for each in run:
        each.row.outdated = outdated and each.row.last_day == day


def _reach_back(context: Context, draft: Draft) -> None:
    """A correction changes the balance of every day since the line that it takes back, so its statement covers them.

    Its opening balance holds the stored lines of those days, which are spread over them again.
    """
    row, own = draft.row, {old.id for old in draft.found.values()}
    cancelled = standing.cancelled_by(context, row, own)
    start = draft.statement.start or row.first_day
    row.first_day = min([row.first_day, *cancelled.values()])
    earlier = context.rows(StatementLine).filter(date__gte=row.first_day, date__lt=start)
    redate(
        row,
        [
            (amount, row.first_day - DAY, day)
            for id, amount, day in earlier.values_list("id", "amount", "date")
            if id not in own and id not in cancelled
        ],
    )
