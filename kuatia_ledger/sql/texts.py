"""The texts of the ledger's own tables that an erasure can blank."""

from ..core.reservations import UNDECIDED
from ..models import (
    Account,
    AccountVersion,
    ClosingMark,
    Erasure,
    Event,
    Hold,
    IdempotencyKey,
    JournalLine,
    PendingSaga,
    PeriodChange,
    Saga,
    SagaStep,
    Transfer,
)
from .definitions import Erasable

ANNOTATIONS = ("metadata", "user_data_128", "user_data_64", "user_data_32")
DETAILS = ("description", "reference", "actor", *ANNOTATIONS)

ERASABLE = [
    Erasable(Transfer, (*DETAILS, "reason", "key", "scope", "nonce"), key="seq"),
    Erasable(JournalLine, ("memo",), key="transfer_seq", part_of=Transfer),
    Erasable(Event, documents=("data",)),
    Erasable(IdempotencyKey, documents=("result",), key="digest"),
    # Only once it is closed. An open account gets a new version.
    Erasable(Account, ("name", *ANNOTATIONS), unless="NEW.version = OLD.version + 1"),
    Erasable(AccountVersion, ("name", "actor", "reason", *ANNOTATIONS)),
    Erasable(PeriodChange, ("actor",)),
    Erasable(ClosingMark, ("actor", "reason")),
    Erasable(
        Hold, DETAILS, changing=("status", "captured", "remaining"), ended=lambda row: not row["remaining"]
    ),
    Erasable(
        PendingSaga,
        ("scope",),
        documents=("request",),
        changing=("status", "change", "transfer_seq", "lease_until"),
        ended=lambda row: row["status"] not in UNDECIDED,
    ),
    Erasable(
        Saga,
        ("name", "actor", "error"),
        changing=("status", "error", "runner", "lease_until", "updated_at"),
        ended=lambda row: row["status"] not in Saga.UNFINISHED,
    ),
    Erasable(
        SagaStep,
        ("input", "output", "resumed_with", "error"),
        key="saga_id",
        part_of=Saga,
        changing=("output", "resumed_with", "error", "status", "in_doubt", "attempts"),
    ),
    Erasable(Erasure, ("actor",), changing=("actors", "finished_at", "rows", "steps", "place")),
]
