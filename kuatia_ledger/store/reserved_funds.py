"""What holds and reservations have taken out of an account's available balance."""

from datetime import datetime

from django.db.models import QuerySet

from ..core.accounts import FROZEN, refuses_credits
from ..core.shortfalls import Funds
from ..models import AmountSum, Hold
from ..models.holds import due
from . import postings
from .database import Database

_LINK = """
    UPDATE kuatia_ledger_pendingsaga SET transfer_seq = (SELECT seq FROM kuatia_ledger_transfer WHERE id = %s)
    WHERE id = %s"""


def on(database: Database, account: str, asset: str, now: datetime) -> Funds:
    escrows = _due_escrows(database, asset, now).filter(account__code=account)
    returning = escrows.values_list("remaining", "authority__flags")
    available, overdue, tied_change = 0, sum(left for left, flags in returning if not flags & FROZEN), 0
    # One statement, so that a reservation which ends meanwhile is counted on one side or the other.
    owners = postings.live(database, account__code=account, asset__code=asset).values_list(
        "hold",
        "hold__authority",
        "hold__expires_at",
        "reservation",
        "reservation__expires_at",
        "reservation__change",
    )
    for hold, authority, hold_ends, reservation, reservation_ends, change, amount in owners.annotate(
        sum=AmountSum("amount")
    ).order_by():
        ends = hold_ends or reservation_ends
        if hold is None and reservation is None:
            available = amount
        elif authority is None and ends is not None and ends <= now:
            overdue += amount
        elif reservation is not None:
            tied_change += sum(tied for *position, tied in change if position == [account, asset])
    return Funds(available, overdue, tied_change)


def room_on(database: Database, account: str, asset: str, now: datetime) -> Funds:
    """The room under its ceiling that an account would gain, once the escrows that are due had left it."""
    escrows = _due_escrows(database, asset, now).filter(authority__code=account)
    rows = escrows.values_list("remaining", "account__flags", "account__version")
    return Funds(overdue=sum(left for left, flags, version in rows if not refuses_credits(flags, version)))


def _due_escrows(database: Database, asset: str, now: datetime) -> QuerySet[Hold]:
    return database.rows(Hold).filter(due(now), asset__code=asset, authority__isnull=False)


def link_transfer(database: Database, reservation: int, transfer: str) -> None:
    """Record which transfer a reservation became. It may have been written too lately for its number to be known."""
    database.send(_LINK, [bytes.fromhex(transfer), reservation])
