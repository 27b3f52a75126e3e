"""Giving reserved funds back, whether someone asked or time ran out."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial

from django.db.models import Q, QuerySet

from .. import days
from ..core import bookkeeping, holds
from ..core.details import Details
from ..core.envelope import Kind, Line
from ..core.holds import HoldStatus
from ..core.needs import Needs
from ..core.reservations import ReservationStatus
from ..core.state import Owner
from ..models import Hold, PendingSaga, Transfer
from ..models.holds import due
from ..store import Store, feed, lookup, postings, reserved_funds
from ..store.database import chunks
from . import journal
from .context import Context


def free_overdue(store: Store, account_ids: Sequence[int]) -> None:
    """Free all that is due among the holds, escrows and reservations of these accounts, each in a transaction."""
    for ids in chunks(account_ids, 450):
        for expire, rows in (
            (expire_hold, due_holds(store).filter(Q(account__in=ids) | Q(authority__in=ids))),
            (
                expire_reservation,
                due_reservations(store).filter(Q(payers__in=ids) | Q(postings__account__in=ids)),
            ),
        ):
            # Time does this, and not the write that happened to need the funds.
            with store.watching(None):
                for id in sorted(set(store.run(partial(list[int], rows.values_list("id", flat=True))))):
                    store.write(partial(expire, store, id))


def due_holds(store: Store) -> QuerySet[Hold]:
    return store.rows(Hold).filter(due(days.now()))


def due_reservations(store: Store) -> QuerySet[PendingSaga]:
    return store.rows(PendingSaga).filter(status=ReservationStatus.RESERVED, expires_at__lte=days.now())


def end_hold(store: Store, hold: Hold, status: HoldStatus, actor: str = "", reason: str = "") -> None:
    """End a hold whose row this transaction has locked."""
    store.change(hold, status=status)
    emit_hold(store, hold.id, hold.account.code, status.value, actor=actor, reason=reason)
    give_back(store, hold, actor)


def give_back(store: Store, hold: Hold, actor: str = "") -> bool:
    """Free what an ended hold has left. An escrow under a freeze stays due for return."""
    if not hold.remaining:
        return False
    if hold.authority is None:
        _release(store, hold)
        store.change(hold, remaining=0)
        return True
    terms, owner = hold.as_state(), Owner(hold=hold.id)
    home = Line(terms.payer, terms.asset.code, hold.remaining)
    directory = Context(store).directory([home], also=[terms.authority])
    state = journal.load(store, Needs(directory).moving({home[:2]: home.amount}))
    if directory.account(terms.position[0]).frozen or directory.account(terms.payer).fully_frozen:
        return False
    [held] = postings.read(postings.owned_by(store, owner))
    state.add(held)
    details = Details(
        description=hold.description,
        reference=hold.reference,
        effective_at=date_after_escrow(store, hold, None),
        actor=actor,
    )
    transfer = journal.post(store, holds.escrow_return(terms, held, details, directory), state, owner=owner)
    store.change(hold, remaining=0)
    emit_hold(store, hold.id, hold.account.code, "returned", transfer=transfer, actor=actor)
    return True


def date_after_escrow(store: Store, hold: Hold, given: date | datetime | None) -> datetime | None:
    """The date of a capture or a return, which must not take from an authority what had not yet reached it."""
    if hold.authority_id is None:
        return None if given is None else days.first_instant(given)
    placed = store.rows(Transfer).values_list("effective_at", flat=True).get(hold=hold, kind=Kind.ESCROW)
    return days.not_before(placed, given, "a capture cannot be dated before the escrow that it pays from")


def _release(store: Store, hold: Hold) -> None:
    """A hold is one posting, which goes back as fragments if its asset has a unit."""
    owner, unit = Owner(hold=hold.id), hold.asset.unit
    if unit is None or hold.remaining <= unit:
        postings.release(store, owner)
        return
    directory = Context(store).directory([Line(hold.account.code, hold.asset.code, 0)])
    state = journal.load(store, Needs(directory))
    [held] = postings.read(postings.owned_by(store, owner))
    state.add(held)
    journal.post(store, bookkeeping.merge([held], directory), state, owner=owner)


def end_reservation(
    store: Store,
    reservation: PendingSaga,
    status: ReservationStatus,
    actor: str = "",
    transfer: str | None = None,
) -> None:
    """End a reservation whose row this transaction has locked, and free whatever it still holds."""
    postings.release(store, Owner(reservation=reservation.id))
    if transfer:
        reserved_funds.link_transfer(store, reservation.id, transfer)
    store.change(reservation, status=status, lease_until=None)
    feed.emit(store, f"reservation.{status}", reservation=str(reservation.id), transfer=transfer, actor=actor)


def emit_hold(store: Store, id: int, payer: str, change: str, **facts: object) -> None:
    feed.emit(store, f"hold.{change}", hold=str(id), account=payer, **facts)


def expire_hold(store: Store, id: int) -> bool:
    hold = lookup.by_id(store, Hold, id, lock=True)
    if holds.is_overdue(hold.as_state(), days.now()):
        end_hold(store, hold, HoldStatus.EXPIRED)
        return True
    return hold.due_for_return and give_back(store, hold)


def expire_reservation(store: Store, id: int) -> bool:
    reservation = lookup.by_id(store, PendingSaga, id, lock=True)
    if overdue := reservation.overdue:
        end_reservation(store, reservation, ReservationStatus.EXPIRED)
    return overdue
