"""Transfers that only rearrange one account's postings, and so change no balance."""

from collections.abc import Sequence

from .amounts import pieces
from .envelope import Envelope, Kind, NewPosting, Position
from .resolve import holding
from .state import Directory, PostingState


def merge(postings: Sequence[PostingState], directory: Directory) -> Envelope:
    """Replace postings of one account and asset by their sum."""
    position = postings[0].account, postings[0].asset
    creates = holding(position, sum(posting.amount for posting in postings), directory)
    return Envelope(tuple(posting.id for posting in postings), tuple(creates), kind=Kind.BOOKKEEPING)


def tidied(postings: Sequence[PostingState], directory: Directory) -> Envelope | None:
    """The merge, if it leaves fewer postings, or cuts up one that is larger than a fragment."""
    merged = merge(postings, directory)
    if len(merged.creates) < len(postings):
        return merged
    return merged if merged.creates[0].amount < max(posting.amount for posting in postings) else None


def borrow(position: Position, amount: int, nonce: bytes) -> Envelope:
    """Set aside what a credit line lends: a reserved posting, and an active debt of the same size."""
    creates = tuple(
        posting
        for part in pieces(amount, None)
        for posting in (NewPosting(*position, part, reserved=True), NewPosting(*position, -part))
    )
    return Envelope(creates=creates, nonce=nonce, kind=Kind.BOOKKEEPING)
