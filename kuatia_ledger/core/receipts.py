"""What a commit, or a dry run of one, hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .envelope import Envelope, Line, NewPosting, Position
from .state import Balance, PostingState


class Receipt(NamedTuple):
    """The id of the transfer that a call made. If `replayed` is true, it existed already, and nothing moved now."""

    transfer_id: str
    replayed: bool = False


class Correction(NamedTuple):
    """The receipts of a correction's `reversal` and `replacement`. Either both are replays, or neither is."""

    reversal: Receipt
    replacement: Receipt


@dataclass(frozen=True, slots=True)
class Plan:
    """What committing a transfer would do.

    `before` has the balances as they are, and `balances` has them as they would be. Both are keyed by account code
    and asset code.
    """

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
