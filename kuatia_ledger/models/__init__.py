"""The ledger's tables. Query them and point foreign keys at them freely; write through `Ledger`."""

# `dumpdata` follows this order, and the database's guards need a row's parents to be loaded before it.
# isort: off
from .amounts import AmountField, AmountSum
from .assets import Asset
from .accounts import Account, AccountVersion, Book, BookAccount, BookAsset
from .periods import LedgerState, PeriodChange
from .holds import Hold
from .transfers import IdempotencyKey, JournalLine, Transfer
from .closings import ClosingMark
from .sagas import PendingSaga, ReservationPayer, Saga, SagaStep
from .postings import Posting, Turn
from .events import Consumer, Event
from .erasures import ErasedRow, Erasure
from .caches import Activity, Checkpoint, Progress, Summary
# isort: on

__all__ = [
    "Account",
    "AccountVersion",
    "Activity",
    "AmountField",
    "AmountSum",
    "Asset",
    "Book",
    "BookAccount",
    "BookAsset",
    "Checkpoint",
    "ClosingMark",
    "Consumer",
    "ErasedRow",
    "Erasure",
    "Event",
    "Hold",
    "IdempotencyKey",
    "JournalLine",
    "LedgerState",
    "PendingSaga",
    "PeriodChange",
    "Posting",
    "Progress",
    "ReservationPayer",
    "Saga",
    "SagaStep",
    "Summary",
    "Transfer",
    "Turn",
]
