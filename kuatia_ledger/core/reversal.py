"""Undoing a transfer with a new one that has the opposite lines."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from . import limits
from .accounts import Policy
from .envelope import Envelope, Kind, Line, NewPosting, Status
from .errors import NotReversible
from .resolve import Draft, resolve, snapshots
from .state import PostingState, State

REVERSIBLE = (Kind.PAYMENT, Kind.REVERSAL, Kind.CAPTURE, Kind.REFUND)


class Original(NamedTuple):
    """The transfer to reverse or refund. `refund_to` is the payer of the escrow that it captured, if it did."""

    id: str
    kind: Kind
    effective_at: datetime
    lines: Sequence[Line]
    created: Sequence[PostingState] = ()
    consumed: Sequence[PostingState] = ()
    refund_to: str | None = None


def opposite_lines(original: Original) -> list[Line]:
    if original.kind not in REVERSIBLE:
        raise NotReversible(
            f"a transfer of kind {original.kind} cannot be reversed; if it belongs to a hold, void the hold",
            transfer_id=original.id,
            kind=str(original.kind),
        )
    return [
        Line(original.refund_to if original.refund_to and amount < 0 else account, asset, -amount, memo)
        for account, asset, amount, memo in original.lines
    ]


def can_restore(original: Original, state: State) -> bool:
    """Whether the very postings can be swapped back. One that is not in the state is being spent by someone else."""
    accounts = state.directory.accounts
    created = [state.postings.get(posting.id) for posting in original.created]
    return (
        original.refund_to is None
        and len(original.consumed) <= limits.CREATED_POSTINGS
        and all(posting and posting.status is Status.ACTIVE for posting in created)
        and not any(
            p.amount < 0 and accounts[p.account].policy is Policy.NO_OVERDRAFT for p in original.consumed
        )
    )


def reversal(original: Original, draft: Draft, state: State, *, scope: str, reason: str) -> Envelope:
    # The link to the original makes the content unique, so there is no nonce.
    if can_restore(original, state):
        envelope = Envelope(
            tuple(posting.id for posting in original.created),
            tuple(NewPosting(p.account, p.asset, p.amount, p.payer) for p in original.consumed),
            draft.lines,
            snapshots([account for account, _ in draft.nets], state.directory),
            draft.details,
            scope="" if draft.details.key is None else scope,
        )
    else:
        envelope = resolve(draft, state, scope=scope, nonce=b"")
    return replace(envelope, kind=Kind.REVERSAL, reverses=original.id, reason=reason)
