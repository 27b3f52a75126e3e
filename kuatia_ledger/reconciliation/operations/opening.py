"""Recording the opening position, and keeping it whole once a day is signed off."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from ... import days
from ...core.amounts import whole
from ...core.errors import InvalidDate, InvalidValue
from ...models import JournalLine
from ..errors import SignedOff, UnknownLine
from ..models import OpeningPosition, StatementLine
from . import balances
from .balances import DAY
from .context import Context
from .corrections import among
from .lookup import JournalRef, ids_of
from .positions import Lines, first_statements, lines_of

MOST_OUTSTANDING = 900


def start(
    context: Context, day: date | None, balance: int | None, outstanding: Iterable[JournalRef]
) -> OpeningPosition:
    if signed := context.last_sign_off():
        raise SignedOff(f"the account is signed off through {signed.day}, so its opening position is fixed")
    day, balance = _settled(context, day, balance)
    ids = ids_of(outstanding, JournalLine, "outstanding", MOST_OUTSTANDING)
    earlier = context.journal().filter(id__in=ids, effective_at__lt=days.first_instant(day))
    for id in set(ids).difference(earlier.values_list("id", flat=True)):
        raise UnknownLine(f"the account has no journal line {id} before {day}", field="outstanding")
    lines = Lines(context, None)
    if context.rows(StatementLine).filter(lines.matched("statement_line"), date__lt=day).exists():
        raise InvalidDate(
            f"statement lines before {day} are matched; undo that, or start earlier", field="day"
        )
    return _record(context, day, balance, ids)


def fix(context: Context) -> None:
    """Record the position as it stands, so that no older statement moves it, with the earlier lines that it lacked."""
    lines = lines_of(context)
    if (position := lines.position) is None:
        return
    earlier = context.journal().filter(lines.uncleared(), effective_at__lt=days.first_instant(position.day))
    ids = sorted(earlier.values_list("id", flat=True))
    if (balance := position.balance) is None:
        # No statement gave one. A later day reconciles, so the books' own is right.
        balance = -(Lines(context, position._replace(balance=0)).opening_difference() or 0)
    if not position.recorded or set(ids).difference(position.outstanding):
        _record(context, position.day, balance, ids)


def keep(context: Context) -> None:
    """Before a signed account's match is undone: list the earlier lines that only a match shows to be uncleared."""
    lines = lines_of(context)
    if position := lines.position:
        earlier = context.journal().filter(effective_at__lt=days.first_instant(position.day))
        if earlier.filter(lines.matched("journal_line")).exclude(among("id", position.outstanding)).exists():
            fix(context)


def _record(context: Context, day: date, balance: int, ids: list[int]) -> OpeningPosition:
    row = context.store.insert(
        OpeningPosition(**context.stamp(), day=day, balance=balance, outstanding=[str(id) for id in ids])
    )
    context.emit("started", **facts_of(row))
    return row


def _settled(context: Context, day: date | None, balance: int | None) -> tuple[date, int]:
    """What the caller left out is the statements'."""
    if day is None:
        if (first := first_statements(context)) is None:
            raise InvalidValue("import a statement first, or give the day", field="day")
        day = first.day
    day = days.whole_day(day, "day")
    if balance is None and (balance := balances.statement_balance(context, day - DAY)) is None:
        raise InvalidValue(f"no statement has the balance as {day} began; give it", field="balance")
    return day, whole(balance, "balance")


def facts_of(row: OpeningPosition) -> dict[str, Any]:
    return {
        "position": str(row.id),
        "day": row.day.isoformat(),
        "balance": str(row.balance),
        "outstanding": row.outstanding,
    }
