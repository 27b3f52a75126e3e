"""A ledger for Django. Start with `Ledger`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core import errors
from .core.accounts import AccountType, Flags, Policy
from .core.details import Details, UserData
from .core.envelope import Envelope, Kind, Line, NewPosting, PostingId, Snapshot
from .core.intent import Intent, TransferBuilder
from .core.names import ISSUANCE
from .core.receipts import Plan, Receipt
from .core.slices import Slice
from .core.state import Balance

if TYPE_CHECKING:
    from .ledger import Ledger

__all__ = [
    "ISSUANCE",
    "AccountType",
    "Balance",
    "Details",
    "Envelope",
    "Flags",
    "Intent",
    "Kind",
    "Ledger",
    "Line",
    "NewPosting",
    "Plan",
    "Policy",
    "PostingId",
    "Receipt",
    "Slice",
    "Snapshot",
    "TransferBuilder",
    "UserData",
    "errors",
]


def __getattr__(name: str) -> Any:
    # Ledger needs the models, and Django imports this package before they can be loaded.
    if name == "Ledger":
        return import_module(".ledger", __name__).Ledger
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
