"""Before a caller is refused: whether freeing what has expired, or waiting, would change the answer."""

from collections.abc import Sequence

from django.db.models import QuerySet

from .. import days
from ..core.accounts import refuses_credits
from ..core.errors import CeilingExceeded, FundsReserved, InsufficientFunds
from ..models import Hold
from ..store import Store, reserved_funds
from . import expiry


def make_available(store: Store, refusal: InsufficientFunds, needed: int, payers: Sequence[int]) -> bool:
    """Whether the refused account now has `needed` available, perhaps by freeing what has expired.

    That is then done for all of the `payers` at once, since each of them could be the next to fall short.
    """
    found = store.run(lambda: reserved_funds.on(store, refusal.account, refusal.asset, days.now()))
    if found.available >= needed:
        return True
    if found.available + found.overdue >= needed:
        expiry.free_overdue(store, payers)
        return True
    if found.available + found.overdue + found.tied_change >= needed:
        raise until_change_returns(refusal) from None
    return False


def until_change_returns(refusal: InsufficientFunds) -> FundsReserved:
    message = f"{refusal.message}, until a reservation returns its change; try again"
    reserved = FundsReserved(message, field=refusal.field, **refusal.facts)
    reserved.index = refusal.index
    return reserved


def due_to_leave(store: Store, refusal: CeilingExceeded) -> QuerySet[Hold]:
    return expiry.due_holds(store).filter(authority__code=refusal.account, asset__code=refusal.asset)


def make_room(store: Store, refusal: CeilingExceeded) -> bool:
    """Whether escrows that are due to leave the refused account would make enough room, and some have now left."""
    rows = (
        due_to_leave(store, refusal)
        .order_by("id")
        .values_list("id", "remaining", "account__flags", "account__version")
    )
    leaving = {
        id: remaining
        for id, remaining, flags, version in store.run(lambda: list(rows))
        if not refuses_credits(flags, version)
    }
    return sum(leaving.values()) >= refusal.excess and expiry.free(store, leaving) > 0
