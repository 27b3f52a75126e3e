"""An envelope: exactly what one transfer consumes, creates and says."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from .details import NO_DETAILS, Details

Position = tuple[str, str]
"""An account's code and an asset's code."""


class Kind(StrEnum):
    """What made a transfer. The ledger sets it, and any ordinary payment or journal entry is a `PAYMENT`."""

    PAYMENT = "payment"
    REVERSAL = "reversal"
    ESCROW = "escrow"
    CAPTURE = "capture"
    RETURN = "return"
    BOOKKEEPING = "bookkeeping"
    REFUND = "refund"


class Status(StrEnum):
    """An active posting can be spent, a reserved one only counts in the total, and a consumed one is history."""

    ACTIVE = "active"
    RESERVED = "reserved"
    CONSUMED = "consumed"


class PostingId(NamedTuple):
    """The transfer that created a posting, and the posting's position there."""

    transfer_id: str
    position: int


class NewPosting(NamedTuple):
    """A posting to create. Only the ledger creates one that is already `reserved`."""

    account: str
    asset: str
    amount: int
    payer: str | None = None
    reserved: bool = False


class Line(NamedTuple):
    """A journal line: a credit if `amount` is positive, a debit if it is negative."""

    account: str
    asset: str
    amount: int
    memo: str = ""


class Snapshot(NamedTuple):
    """Pins an account to the version with this hash."""

    account: str
    hash: str


class Share(NamedTuple):
    """How much of a refund counts against what one account got, whether it or another account paid that."""

    account: str
    asset: str
    amount: int


class Refund(NamedTuple):
    """What makes a transfer a refund: the id of the original, and whose shares it gives back."""

    original: str
    shares: Sequence[Share]


@dataclass(frozen=True, slots=True)
class Envelope:
    """A transfer, ready to commit. Callers may set the fields up to `scope`; the rest are the ledger's."""

    consumes: Sequence[PostingId] = ()
    creates: Sequence[NewPosting] = ()
    lines: Sequence[Line] = ()
    snapshots: Sequence[Snapshot] = ()
    details: Details = NO_DETAILS
    nonce: bytes = b""
    scope: str = ""
    kind: Kind = Kind.PAYMENT
    reason: str = ""
    reverses: str | None = None
    hold: int | None = None
    refund: Refund | None = None


def net(entries: Iterable[Line | NewPosting]) -> dict[Position, int]:
    """The sum per account and asset, in order of first appearance."""
    totals: dict[Position, int] = {}
    for entry in entries:
        position = entry[:2]
        totals[position] = totals.get(position, 0) + entry[2]
    return totals
