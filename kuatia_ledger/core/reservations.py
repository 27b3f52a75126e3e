"""Two-phase commit: what a reservation sets aside, and the form in which its request is stored."""

from collections.abc import Iterable
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from . import conditions
from .accounts import Policy
from .conditions import Expect
from .details import Details
from .envelope import Envelope, Line, NewPosting, Position, PostingId, Snapshot, net
from .errors import InsufficientFunds, InvalidEnvelope
from .intent import Intent
from .resolve import Draft, resolve
from .splits import Split
from .state import Balance, PostingState, State
from .validate import require_floors

_CREDIT_LINES = (Policy.CAPPED_OVERDRAFT, Policy.UNCAPPED_OVERDRAFT)


class ReservationStatus(StrEnum):
    """How a reservation stands. `PENDING` is a saga commit that is recorded, and has reserved nothing yet."""

    PENDING = "pending"
    RESERVED = "reserved"
    FINALIZED = "finalized"
    RELEASED = "released"
    EXPIRED = "expired"


UNDECIDED = (ReservationStatus.PENDING, ReservationStatus.RESERVED)


def resolve_within_floors(draft: Draft, state: State) -> Envelope:
    """Resolve, borrowing the exact sum on any credit line where tying up whole postings would pass the floor."""
    envelope = resolve(draft, state, scope="", nonce=b"")
    for position, change in _set_aside(envelope, state).items():
        try:
            require_floors({position: change}, state)
        except InsufficientFunds:
            state.withhold(position)
    return resolve(draft, state, scope="", nonce=b"")


def require_reservable(envelope: Envelope, state: State) -> None:
    # Reserving a debt would raise `available`, and releasing it could then break a floor.
    if any(state.postings[posting_id].amount < 0 for posting_id in envelope.consumes):
        raise InvalidEnvelope("a negative posting cannot be reserved; commit this envelope instead")
    require_floors(_set_aside(envelope, state), state)


def borrowed(envelope: Envelope, state: State) -> dict[Position, int]:
    """What the envelope would draw on each credit line, beyond the postings that it consumes."""
    consumed = _consumed(envelope, state)
    drawn = {
        position: -change.total - consumed.get(position, 0)
        for position, change in state.changes(envelope).items()
    }
    accounts = state.directory.accounts
    return {
        position: amount
        for position, amount in drawn.items()
        if amount > 0 and accounts[position[0]].policy in _CREDIT_LINES
    }


def tied_change(envelope: Envelope, state: State) -> dict[Position, int]:
    """The part of the reserved postings that finalizing gives back."""
    changes = state.changes(envelope)
    tied = {p: min(held, held + changes[p].total) for p, held in _consumed(envelope, state).items()}
    return {position: amount for position, amount in tied.items() if amount > 0}


def count_as_released(held: Iterable[PostingState], envelope: Envelope, state: State) -> None:
    """What was borrowed for the envelope, and is not consumed by it, comes back in the same transaction."""
    consumed = set(envelope.consumes)
    for position, amount in _sums(posting for posting in held if posting.id not in consumed).items():
        if (balance := state.balances.get(position)) is not None:
            state.balances[position] = Balance(balance.total, balance.available + amount)


def details_to_json(details: Details) -> dict[str, Any]:
    given = details.effective_at
    user_data = list(details.user_data) if any(details.user_data) else None
    stored = {**details.arguments(), "effective_at": given and given.isoformat(), "user_data": user_data}
    only_if = [conditions.to_json(condition, str) for condition in details.only_if]
    return stored | ({"only_if": only_if} if only_if else {})


def when_of(text: str) -> date | datetime:
    return (datetime if "T" in text else date).fromisoformat(text)


def details_from_json(stored: dict[str, Any]) -> Details:
    when: Any = (given := stored.get("effective_at")) and when_of(given)
    only_if: Any = [Expect(**each) for each in stored.get("only_if", ())]
    return Details.of(**stored | {"effective_at": when, "only_if": only_if})


def to_json(request: Intent | Envelope) -> dict[str, Any]:
    stored = {"version": 1, "lines": request.lines, "details": details_to_json(request.details)}
    if isinstance(request, Intent):
        splits = {"splits": [split.to_json() for split in request.splits]} if request.splits else {}
        return stored | {"payers": request.payers, "offsets": request.offsets} | splits
    return stored | {
        "consumes": request.consumes,
        "creates": request.creates,
        "snapshots": request.snapshots,
        "nonce": request.nonce.hex(),
    }


def from_json(stored: dict[str, Any], scope: str) -> Intent | Envelope:
    details = details_from_json(stored["details"])
    lines = tuple(Line(*line) for line in stored["lines"])
    if "payers" in stored:
        offsets = tuple(Line(*line) for line in stored["offsets"])
        splits = tuple(map(Split.from_json, stored.get("splits", ())))
        return Intent(lines, tuple(stored["payers"]), offsets, details, splits)
    return Envelope(
        tuple(PostingId(*posting) for posting in stored["consumes"]),
        tuple(NewPosting(*posting) for posting in stored["creates"]),
        lines,
        tuple(Snapshot(*snapshot) for snapshot in stored["snapshots"]),
        details,
        bytes.fromhex(stored["nonce"]),
        "" if details.key is None else scope,
    )


def _set_aside(envelope: Envelope, state: State) -> dict[Position, Balance]:
    """How reserving the envelope moves each balance: whole postings leave `available`, change included."""
    consumed, drawn = _consumed(envelope, state), borrowed(envelope, state)
    return {p: Balance(0, -consumed.get(p, 0) - drawn.get(p, 0)) for p in {**consumed, **drawn}}


def _consumed(envelope: Envelope, state: State) -> dict[Position, int]:
    return _sums(state.postings[posting_id] for posting_id in envelope.consumes)


def _sums(postings: Iterable[PostingState]) -> dict[Position, int]:
    return net(Line(posting.account, posting.asset, posting.amount) for posting in postings)
