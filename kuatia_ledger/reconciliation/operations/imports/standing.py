"""Which lines count. It follows from the statements that stand, in whatever order they came.

A line counts while some statement has it, unless the bank has taken it back, a final statement lacks what was
provisional, or a person has withdrawn it as a duplicate.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from django.db.models import Q, QuerySet

from ....core.erasure import ERASED
from ....store.database import chunks
from ...matcher.overlaps import DRIFT
from ...models import Cause, ImportedStatement, StatementLine
from ..balances import DAY
from ..context import Context
from . import release_1_1
from .spans import unpacked

_BOOKED_WITHIN = timedelta(days=5)
_SENT_BY_THE_DAY = ("camt", "mt940", "bai2")
"""A download in any other format may have been made while its last day was still going on."""


class _Line(NamedTuple):
    id: int
    date: date
    statement: int
    cause: str | None
    twin: int | None


def brought_by(context: Context, statements: Sequence[ImportedStatement]) -> set[int]:
    """The lines that these statements had, whichever of them was the first."""
    ids: set[int] = set()
    for part in chunks([row.id for row in statements]):
        ids.update(context.history(StatementLine).filter(statement__in=part).values_list("id", flat=True))
    for row in statements:
        ids.update(release_1_1.repeats(context, row) if row.repeats is None else unpacked(row.repeats))
    return ids


def _around(context: Context, first: date, last: date) -> QuerySet[ImportedStatement]:
    """The statements that can have a line of these days."""
    return context.rows(ImportedStatement).filter(first_day__lte=last + DRIFT, last_day__gte=first - DRIFT)


def provisional_lines(context: Context, first: date, last: date) -> set[int]:
    statements = _around(context, first, last).defer("balances")
    lines = brought_by(context, list(statements.filter(provisional=True)))
    return lines and lines - brought_by(context, list(statements.filter(provisional=False)))


def cancelled_by(context: Context, row: ImportedStatement, own: Collection[int]) -> dict[int, date]:
    """The lines that a statement takes back, with their dates. Of several with one id, it means the latest."""
    lines = context.history(StatementLine).filter(date__lte=row.last_day, statement__format=row.format)
    lines = lines.exclude(withdrawal__cause=Cause.IMPORT).order_by("date", "id")
    latest = {}
    for part in chunks(row.cancels or ()):
        for name, id, day in lines.filter(bank_id__in=part).values_list("bank_id", "id", "date"):
            if id not in own:
                latest[name] = id, day
    return dict(latest.values())


def may_overrule(context: Context, first: date, last: date) -> bool:
    """Whether a provisional or a correcting statement bears on these days. Otherwise every stored line counts."""
    marked = _around(context, first, last).filter(Q(provisional=True) | Q(replaces=True))
    return marked.exists() or _cancelling(context, first).exists()


def _cancelling(context: Context, first: date) -> QuerySet[ImportedStatement]:
    return context.rows(ImportedStatement).filter(cancels__isnull=False, last_day__gte=first)


def days_touched(context: Context, statements: Sequence[ImportedStatement]) -> tuple[date, date]:
    """The days on which these statements can decide whether a line counts."""
    days = [day for row in statements for day in (row.first_day, row.last_day)]
    for row in statements:
        days += cancelled_by(context, row, ()).values()
    return min(days) - DRIFT, max(days) + DRIFT


def changes(
    context: Context, first: date, last: date, without: Collection[int] = ()
) -> dict[Cause, list[int]]:
    """The lines of these days that are not marked as they should be, by the mark that is due.

    It leaves out the statements in `without`, which are about to be withdrawn.
    """
    rows = (
        context.history(StatementLine)
        .filter(date__range=(first, last))
        .exclude(withdrawal__cause=Cause.IMPORT)
    )
    columns = ("id", "date", "statement", "withdrawal__cause", "withdrawal__twin")
    lines = [_Line(*values) for values in context.store.stream(rows.order_by("id").values_list(*columns))]
    statements = [
        row for row in _around(context, first, last).order_by("last_day", "id") if row.id not in without
    ]
    cancelling = [row for row in _cancelling(context, first) if row.id not in without]
    final = brought_by(context, [row for row in statements if not row.provisional])
    provisional = brought_by(context, [row for row in statements if row.provisional]) - final
    due = dict.fromkeys(_superseded(context, statements, lines, provisional, final), Cause.SUPERSEDED)
    due |= dict.fromkeys(_corrected(context, statements, cancelling, lines), Cause.CORRECTED)
    gone = {line.id for line in lines if line.id not in final and line.id not in provisional}
    found = defaultdict(list)
    for line in lines:
        if line.id in gone:
            found[Cause.IMPORT].append(line.id)
        elif line.cause == Cause.DUPLICATE and line.twin not in gone:
            continue
        elif due.get(line.id) != line.cause:
            found[due.get(line.id, Cause.RESTORED)].append(line.id)
    return found


def _corrected(
    context: Context,
    statements: Sequence[ImportedStatement],
    cancelling: Sequence[ImportedStatement],
    lines: Sequence[_Line],
) -> Iterator[int]:
    for row in cancelling:
        yield from cancelled_by(context, row, brought_by(context, [row]))
    replacing = [row for row in statements if row.replaces]
    for row in replacing:
        # It speaks for its days until a later correction does.
        had = brought_by(context, [each for each in replacing if each.id >= row.id])
        for line in lines:
            if row.first_day <= line.date <= row.last_day and line.statement < row.id and line.id not in had:
                yield line.id


def _superseded(
    context: Context,
    statements: Sequence[ImportedStatement],
    lines: Sequence[_Line],
    provisional: set[int],
    final: set[int],
) -> Iterator[int]:
    if not (waiting := [line for line in lines if line.id in provisional]):
        return
    settled = set(_final_days(statements))
    yield from (line.id for line in waiting if line.date in settled)
    # On other days, only its reference can show that the bank has booked a line under a later date.
    span = min(line.date for line in waiting), max(line.date for line in waiting) + _BOOKED_WITHIN
    named = context.history(StatementLine).filter(date__range=span).exclude(reference="")
    marked = {line.id for line in waiting if line.cause == Cause.SUPERSEDED}
    booked: dict[int, dict[str, list[date]]] = defaultdict(dict)
    # The latest first, so that a line meets only those that were booked on its day or after.
    for id, day, amount, name in named.order_by("-date", "-id").values_list(
        "id", "date", "amount", "reference"
    ):
        if id in final:
            booked[amount].setdefault(name, []).append(day)
        elif id in provisional and any(
            DAY <= later - day <= _BOOKED_WITHIN for later in _days_of(name, booked[amount], id in marked)
        ):
            yield id


def _days_of(reference: str, booked: dict[str, list[date]], superseded: bool) -> Iterator[date]:
    """An erased reference supersedes no line, but may be the one that did."""
    names: Collection[str] = [reference, ERASED] if superseded else [reference]
    if reference == ERASED:
        names = booked if superseded else ()
    return (day for name in names for day in booked.get(name, ()))


def _final_days(statements: Sequence[ImportedStatement]) -> Iterator[date]:
    """The days of which a final statement has every line."""
    finals = [row for row in statements if not row.provisional and row.closing is not None]
    for previous, row in zip([None, *finals], finals, strict=False):
        # An opening balance is as often dated by the day before.
        begins = row.first_day.isoformat() in row.balances or row.first_day == row.last_day
        day = row.first_day if begins else row.first_day + DAY
        if previous and previous.closing == row.opening:
            day = min(day, previous.last_day)
        while day < row.last_day or (day == row.last_day and row.format in _SENT_BY_THE_DAY):
            yield day
            day += DAY
