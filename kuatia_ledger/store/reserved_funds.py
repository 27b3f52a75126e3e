"""What holds and reservations have taken out of an account's available balance."""

from dataclasses import dataclass
from datetime import datetime

from ..core.accounts import FROZEN
from ..models import AmountSum, Hold
from ..models.holds import due
from . import postings
from .database import Database

_LINK = """
    UPDATE kuatia_ledger_pendingsaga SET transfer_seq = (SELECT seq FROM kuatia_ledger_transfer WHERE id = %s)
    WHERE id = %s"""


@dataclass
class ReservedFunds:
    """`overdue` would become available by expiring what is due; `tied_change`, by finalizing the rest."""

    available: int = 0
    overdue: int = 0
    tied_change: int = 0


def on(database: Database, account: str, asset: str, now: datetime) -> ReservedFunds:
    funds = ReservedFunds()
    escrows = database.rows(Hold).filter(due(now), account__code=account, asset__code=asset)
    for remaining, flags in escrows.filter(authority__isnull=False).values_list(
        "remaining", "authority__flags"
    ):
        if not flags & FROZEN:
            funds.overdue += remaining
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
            funds.available = amount
        elif authority is None and ends is not None and ends <= now:
            funds.overdue += amount
        elif reservation is not None:
            funds.tied_change += sum(tied for *position, tied in change if position == [account, asset])
    return funds


def link_transfer(database: Database, reservation: int, transfer: str) -> None:
    """Record which transfer a reservation became. It may have been written too lately for its number to be known."""
    database.send(_LINK, [bytes.fromhex(transfer), reservation])
