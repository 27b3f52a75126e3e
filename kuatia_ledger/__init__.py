"""A ledger for Django. Start with `Ledger`."""

from typing import TYPE_CHECKING

from .core import errors
from .core.accounts import AccountType, Flags, Policy
from .core.conditions import Expect
from .core.details import DetailArguments, Details, UserData
from .core.envelope import Envelope, Kind, Line, NewPosting, PostingId, Snapshot
from .core.envelope import Status as PostingStatus
from .core.exports import lazily
from .core.holds import HoldStatus
from .core.intent import Intent, TransferBuilder
from .core.names import ISSUANCE
from .core.receipts import Correction, Plan, Receipt
from .core.reservations import ReservationStatus
from .core.slices import Slice
from .core.splits import UpTo
from .core.state import Balance

if TYPE_CHECKING:
    from .ledger import Block, ErasurePlan, Ledger, Proposal, Upkeep, rule

__all__ = [
    "ISSUANCE",
    "AccountType",
    "Balance",
    "Block",
    "Correction",
    "DetailArguments",
    "Details",
    "Envelope",
    "ErasurePlan",
    "Expect",
    "Flags",
    "HoldStatus",
    "Intent",
    "Kind",
    "Ledger",
    "Line",
    "NewPosting",
    "Plan",
    "Policy",
    "PostingId",
    "PostingStatus",
    "Proposal",
    "Receipt",
    "ReservationStatus",
    "Slice",
    "Snapshot",
    "TransferBuilder",
    "UpTo",
    "Upkeep",
    "UserData",
    "errors",
    "rule",
]


__getattr__ = lazily(__name__, {".ledger": "Block ErasurePlan Ledger Proposal Upkeep rule"})
