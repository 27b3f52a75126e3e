"""What a commit, or a dry run of one, hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .envelope import Envelope, Line, NewPosting, Position
from .state import Balance, PostingState


class Receipt(NamedTuple):
    """`replayed` is true when the transfer already existed, and this call moved nothing."""

    transfer_id: str
    replayed: bool = False


class Correction(NamedTuple):
    """The two halves of a correction. Both are `replayed`, or neither."""

    reversal: Receipt
    replacement: Receipt


@dataclass(frozen=True, slots=True)
class Plan:
    """What committing would do. `before` and `balances` (after) are keyed by account code and asset code."""

    envelope: Envelope
    consumes: Sequence[PostingState]
    before: Mapping[Position, Balance]
    balances: Mapping[Position, Balance]

    @property
    def creates(self) -> Sequence[NewPosting]:
        return self.envelope.creates

    @property
    def lines(self) -> Sequence[Line]:
        return self.envelope.lines
