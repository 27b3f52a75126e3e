"""Neither a file nor its withdrawal changes the bank's side of a day that is signed off."""

from collections.abc import Sequence
from datetime import date, timedelta

from django.db.models import Min

from ....store.database import chunks
from ...errors import SignedOff
from ...models import SignOff, StatementLine
from .. import balances, positions
from ..context import Context

_CARRIED = timedelta(days=31)
"""How far a signed day can lie from the statement that its balance came from."""


def require_unsigned(
    context: Context, lines: Sequence[int], words: str, *, since_opening: bool = True
) -> None:
    """Lines from before the opening position are no part of any signed day."""
    if not (lines and (signed := context.last_sign_off())):
        return
    rows = context.history(StatementLine).filter(date__lte=signed.day)
    if since_opening and (position := positions.lines_of(context).position):
        rows = rows.filter(date__gte=position.day)
    for part in chunks(lines):
        if day := rows.filter(id__in=part).aggregate(day=Min("date"))["day"]:
            raise SignedOff(
                f"{words} {day}, and the account is signed off through {signed.day}", field="file"
            )


def require_signed_balances(context: Context, since: date, words: str) -> None:
    """Call it once the change is made."""
    if signed := context.last_sign_off():
        for row in context.rows(SignOff).filter(undone_at=None, day__gte=min(since - _CARRIED, signed.day)):
            if balances.statement_balance(context, row.day) != row.statement_balance:
                raise SignedOff(f"{words} {row.day}, which is signed off", field="file")
