"""The bank's balance on a day, from the bank's own figures. Neither the books nor the matches come into it."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from django.db.models import Max, QuerySet

from ..models import ImportedStatement, StatementLine
from .context import Context

DAY = timedelta(days=1)
BULKY = ("balances", "repeats")
"""The columns of a statement that grow with it."""
_QUIET = timedelta(days=7)


class Gap(NamedTuple):
    """Days between two statements. `amount` is what the missing lines come to, if balances tell."""

    after: date
    before: date
    amount: int | None


def statement_balance(context: Context, day: date) -> int | None:
    statements = context.rows(ImportedStatement)
    known = statements.exclude(opening=None).defer(*BULKY)
    # Of two that end on one day, the one imported later is fuller or corrects the other, unless it is outdated.
    latest = known.filter(first_day__lte=day).order_by("-last_day", "provisional", "outdated", "-id").first()
    if latest and day <= latest.last_day:
        return within(latest, day)
    for statement in statements.filter(balances__has_key=day.isoformat()).order_by("-id")[:1]:
        return int(statement.balances[day.isoformat()])
    following = earliest(known.filter(first_day__gt=day))
    if following and following.first_day == day + DAY:
        return following.opening
    if latest is None or (following and following.opening != latest.closing):
        return None
    moved_since = context.rows(StatementLine).filter(date__gt=latest.last_day, date__lte=day).exists()
    return None if moved_since else latest.closing


def earliest(statements: QuerySet[ImportedStatement]) -> ImportedStatement | None:
    """The first of them, unless a later import repeated its lines and gave them a balance."""
    if (first := statements.defer(*BULKY).order_by("first_day", "id").first()) is None:
        return None
    again = statements.filter(
        first_day=first.first_day, added=0, outdated=False, line_count__gte=first.line_count
    )
    return again.exclude(opening=None).defer(*BULKY).order_by("id").last() or first


def last_day(context: Context) -> date | None:
    """The day on which the statements end."""
    last: date | None = context.rows(ImportedStatement).aggregate(last=Max("last_day"))["last"]
    return last


def within(statement: ImportedStatement, day: date) -> int | None:
    """The balance at the end of a day that the statement covers."""
    passed = [stated for stated in statement.balances if stated <= day.isoformat()]
    return int(statement.balances[max(passed)]) if passed else statement.opening


def _telling(context: Context) -> QuerySet[ImportedStatement]:
    """The statements that vouch for their days. A provisional one without a balance may lack some lines."""
    return context.rows(ImportedStatement).exclude(provisional=True, closing=None)


def covers(context: Context, day: date) -> bool:
    """Whether the statements show what the bank had on a day. A balance that is only carried forward does not."""
    statements = _telling(context)
    if statements.filter(first_day__lte=day + DAY, last_day__gte=day).exists():
        return True
    if statements.filter(balances__has_key=day.isoformat()).exists():
        return True
    # A later statement opens as an earlier one closed, so nothing happened in between.
    followed = statements.filter(first_day__gt=day).exclude(opening=None).exists()
    return followed and statement_balance(context, day) is not None


def gaps(context: Context) -> Iterator[Gap]:
    """Statements are missing where one does not open as the one before closed."""
    previous = None
    for statement in _telling(context).defer(*BULKY).order_by("first_day", "id"):
        if (
            previous
            and (gap := _between(previous, statement))
            and not _mended(context, gap, previous, statement)
        ):
            yield gap
        if previous is None or statement.last_day >= previous.last_day:
            previous = statement


def _mended(context: Context, gap: Gap, *statements: ImportedStatement) -> bool:
    """Whether the jump is just the lines that were withdrawn from the two, as duplicates or by the bank."""
    withdrawn = context.history(StatementLine).filter(statement__in=statements).exclude(withdrawal=None)
    return -sum(withdrawn.values_list("amount", flat=True)) == gap.amount


def _between(previous: ImportedStatement, statement: ImportedStatement) -> Gap | None:
    apart = statement.first_day - previous.last_day
    later = max(previous, statement, key=lambda row: row.id)
    if apart.days < 0 or (not apart and later.added < later.line_count):
        return None
    if previous.closing is None or statement.opening is None:
        return Gap(previous.last_day, statement.first_day, None) if apart > _QUIET else None
    missing = statement.opening - previous.closing
    return Gap(previous.last_day, statement.first_day, missing) if missing else None
