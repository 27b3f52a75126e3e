"""Holds and escrow: the transfers that set an exact amount aside, pay it out and give it back."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from . import errors
from .assets import AssetState
from .details import Details
from .envelope import Envelope, Kind, Line, NewPosting, Position
from .resolve import Draft, holding, resolve, snapshots
from .state import Directory, PostingState, State
from .validate import require_book, require_open_accounts


class HoldStatus(StrEnum):
    """Only an open hold can be captured or voided. One past its deadline stays open until its funds are freed."""

    OPEN = "open"
    CAPTURED = "captured"
    VOIDED = "voided"
    EXPIRED = "expired"


class HoldState(NamedTuple):
    id: int
    payer: str
    asset: AssetState
    remaining: int
    authority: str | None = None
    status: HoldStatus = HoldStatus.OPEN
    expires_at: datetime | None = None

    @property
    def position(self) -> Position:
        """Where the reserved posting sits."""
        return self.authority or self.payer, self.asset.code

    @property
    def debit(self) -> Line:
        """What it takes from its payer's available funds."""
        return Line(self.payer, self.asset.code, -self.remaining)


def opening_draft(hold: HoldState, details: Details) -> Draft:
    if hold.authority == hold.payer:
        raise errors.SelfPayment(
            f"{hold.payer} cannot be the authority of its own escrow", field="authority", account=hold.payer
        )
    source, amount = (hold.payer, hold.asset.code), hold.remaining
    lines = (hold.debit, Line(*hold.position, amount)) if hold.authority else ()
    nets = {source: -amount, hold.position: amount} if hold.authority else {source: 0}
    held = NewPosting(*hold.position, amount, hold.payer if hold.authority else None, reserved=True)
    return Draft(lines, details, [held], {source: amount}, nets)


def opening(hold: HoldState, draft: Draft, state: State, *, scope: str) -> Envelope:
    """Cut out the reserved posting: on the payer, or for an escrow on the authority."""
    # Bookkeeping passes freezes and books, but a new hold must not.
    require_open_accounts(draft.nets, [hold.debit], state.directory)
    require_book(draft.details.book, draft.nets, state.directory)
    envelope = resolve(draft, state, scope=scope, nonce=b"")
    if hold.authority:
        return replace(envelope, kind=Kind.ESCROW, hold=hold.id)
    details = replace(draft.details, book=None, effective_at=None)
    return replace(envelope, kind=Kind.BOOKKEEPING, hold=hold.id, details=details)


def is_overdue(hold: HoldState, now: datetime) -> bool:
    return hold.status is HoldStatus.OPEN and hold.expires_at is not None and hold.expires_at <= now


def require_not_captured(hold: HoldState) -> None:
    if hold.status is HoldStatus.CAPTURED:
        raise errors.HoldCaptured(
            f"hold {hold.id} has had its final capture; refund the capture instead", hold=hold.id
        )


def require_capturable(hold: HoldState, now: datetime) -> None:
    require_not_captured(hold)
    if hold.status is HoldStatus.VOIDED:
        raise errors.HoldVoided(f"hold {hold.id} was voided; place a new one", hold=hold.id)
    if hold.status is HoldStatus.EXPIRED or is_overdue(hold, now):
        raise errors.HoldExpired(
            f"hold {hold.id} has expired; place a new one", hold=hold.id, expires_at=hold.expires_at
        )


def capture_lines(hold: HoldState, payees: Sequence[tuple[str, int]]) -> list[Line]:
    asset, requested = hold.asset, sum(amount for _, amount in payees)
    if requested > hold.remaining:
        raise errors.CaptureExceedsHold(
            f"hold {hold.id} has {asset.show(hold.remaining)} left, less than {asset.show(requested)}",
            field="amount",
            hold=hold.id,
            asset=asset.code,
            decimals=asset.decimals,
            remaining=hold.remaining,
            requested=requested,
        )
    if not hold.authority and any(payee == hold.payer for payee, _ in payees):
        raise errors.SelfPayment(
            f"{hold.payer} cannot capture its own hold; void it", field="payee", account=hold.payer
        )
    return [Line(*hold.position, -requested), *(Line(payee, asset.code, amount) for payee, amount in payees)]


def capture(
    hold: HoldState, held: PostingState, draft: Draft, directory: Directory, *, final: bool, scope: str
) -> Envelope:
    """Pay out of the reserved posting. What an escrow has left stays reserved until its own return."""
    lines, details = draft.lines, draft.details
    debit, *credits = lines
    creates = [
        posting for line in credits for posting in holding(line[:2], line.amount, directory, hold.payer)
    ]
    left = held.amount + debit.amount
    if left and (hold.authority or not final):
        creates.append(NewPosting(*hold.position, left, held.payer, reserved=True))
    else:
        creates += holding(hold.position, left, directory)
    return Envelope(
        (held.id,),
        tuple(creates),
        tuple(lines),
        snapshots([line.account for line in lines], directory),
        details,
        scope="" if details.key is None else scope,
        kind=Kind.CAPTURE,
        hold=hold.id,
    )


def escrow_return(hold: HoldState, held: PostingState, details: Details, directory: Directory) -> Envelope:
    home = hold.payer, hold.asset.code
    return Envelope(
        (held.id,),
        tuple(holding(home, held.amount, directory, hold.authority)),
        (Line(*hold.position, -held.amount), Line(*home, held.amount)),
        snapshots([hold.payer, held.account], directory),
        details,
        kind=Kind.RETURN,
        hold=hold.id,
    )
