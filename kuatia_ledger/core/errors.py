"""Every way in which the ledger says no. A refusal means that nothing moved."""

from typing import Any, ClassVar


class LedgerError(Exception):
    """A refusal. `code` is stable, and each of `facts` is also an attribute.

    `field` names the argument at fault, if one is. `index` is the position of the intent in a batch.
    Facts named in `amounts` are minor units of the fact `asset`, which has `decimals` places.
    """

    code: ClassVar[str] = "ledger_error"
    retryable: ClassVar[bool] = False
    amounts: ClassVar[tuple[str, ...]] = ()

    def __init__(self, message: str, *, field: str | None = None, **facts: Any) -> None:
        super().__init__(message)
        self.message = message
        self.field = field
        self.facts = facts
        self.index: int | None = None

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["facts"][name]
        except KeyError:
            raise AttributeError(name) from None


# Input


class InvalidAmount(LedgerError):
    """The amount is not a positive whole number of minor units, or is more than there is to cut."""

    code = "invalid_amount"


class InvalidValue(LedgerError):
    """An argument has the wrong type or form."""

    code = "invalid_value"


class InvalidDate(LedgerError):
    """The date is in the future, has no time zone, or precedes what it must follow."""

    code = "invalid_date"


class LimitExceeded(LedgerError):
    """A text, a list or an amount is larger than the ledger accepts."""

    code = "limit_exceeded"


class SelfPayment(LedgerError):
    """A movement has the same account at both ends."""

    code = "self_payment"


class EmptyTransfer(LedgerError):
    """The transfer has no lines and no postings."""

    code = "empty_transfer"


class Unbalanced(LedgerError):
    """Debits and credits differ in an asset."""

    code = "unbalanced"
    amounts = ("difference",)

    asset: str
    decimals: int
    difference: int


# Names


class UnknownAccount(LedgerError):
    """No account has that code."""

    code = "unknown_account"


class UnknownAsset(LedgerError):
    """No asset has that code."""

    code = "unknown_asset"


class UnknownBook(LedgerError):
    """No book has that name."""

    code = "unknown_book"


class UnknownTransfer(LedgerError):
    """No transfer has that id or key."""

    code = "unknown_transfer"


class AlreadyExists(LedgerError):
    """The code or name is taken, perhaps in another letter case."""

    code = "already_exists"


class ReservedAccount(LedgerError):
    """Accounts under `system:`, and those of credit grants, are the ledger's own."""

    code = "reserved_account"


class AssetInUse(LedgerError):
    """The asset's decimals are fixed, because amounts are already recorded in it."""

    code = "asset_in_use"


# Accounts


class InsufficientFunds(LedgerError):
    """The account is short, or would pass its floor."""

    code = "insufficient_funds"
    amounts = ("available", "required", "shortfall", "floor")

    account: str
    asset: str
    decimals: int
    available: int
    required: int
    shortfall: int
    floor: int


class CeilingExceeded(LedgerError):
    """The account would pass its ceiling, or the targets of a fill cannot take all of it."""

    code = "ceiling_exceeded"
    amounts = ("total", "ceiling", "excess", "shortfall")

    account: str
    asset: str
    decimals: int
    total: int
    ceiling: int
    excess: int


class ConditionFailed(LedgerError):
    """A balance is not as `only_if` expects."""

    code = "condition_failed"
    amounts = ("balance", "expected")

    account: str
    asset: str
    decimals: int
    balance: int
    expected: int
    comparison: str
    condition: int


class AccountFrozen(LedgerError):
    """The account is frozen, altogether or for debits."""

    code = "account_frozen"


class AccountNotFrozen(LedgerError):
    """Only a frozen account can be unfrozen."""

    code = "account_not_frozen"


class AccountClosed(LedgerError):
    """The account is closed."""

    code = "account_closed"


class AccountNotEmpty(LedgerError):
    """The account still holds, owes or reserves something."""

    code = "account_not_empty"


class AccountVersionMismatch(LedgerError):
    """The account changed after its snapshot was taken."""

    code = "account_version_mismatch"


class InvalidPolicy(LedgerError):
    """The policy does not fit the account's type or limits."""

    code = "invalid_policy"


class AccountTypeFixed(LedgerError):
    """The type cannot change, because the account has lines in a closed period."""

    code = "account_type_fixed"


class BookViolation(LedgerError):
    """The book does not allow the asset or the account."""

    code = "book_violation"


class Refused(LedgerError):
    """One of the host's own rules refused. `reason` is the host's word for which."""

    code = "refused"

    reason: str

    def __init__(self, message: str, *, reason: str = "", field: str | None = None, **facts: Any) -> None:
        # The message may be lazily translated.
        super().__init__(str(message), field=field, reason=reason, **facts)


# Envelopes


class InvalidEnvelope(LedgerError):
    """The envelope sets something that only the ledger may set."""

    code = "invalid_envelope"


class DuplicatePosting(LedgerError):
    """The envelope consumes one posting twice."""

    code = "duplicate_posting"


class UnknownPosting(LedgerError):
    """The envelope consumes a posting that does not exist."""

    code = "unknown_posting"


class PostingUnavailable(LedgerError):
    """The posting is consumed, or reserved for something else."""

    code = "posting_unavailable"


class LinesMismatch(LedgerError):
    """The lines and the postings give an account different balances."""

    code = "lines_mismatch"


class NegativePosting(LedgerError):
    """A `NO_OVERDRAFT` account cannot take a negative posting."""

    code = "negative_posting"


# Time, reversals and refunds


class PeriodClosed(LedgerError):
    """The date is in a closed period."""

    code = "period_closed"


class PeriodNotClosed(LedgerError):
    """There is no closed period to reopen there."""

    code = "period_not_closed"


class NotReversible(LedgerError):
    """The transfer is bookkeeping, an escrow or a return, has been refunded, or is the reversal of a refund."""

    code = "not_reversible"


class AlreadyReversed(LedgerError):
    """The transfer to correct or refund has been reversed, so its money has already gone back."""

    code = "already_reversed"


class NotRefundable(LedgerError):
    """The transfer is not a payment or a capture, has several payers, or is a step of an unfinished saga."""

    code = "not_refundable"


class RefundExceeded(LedgerError):
    """The refund is more than the transfer, or one account's share of it, has left."""

    code = "refund_exceeded"
    amounts = ("remaining", "requested")

    transfer_id: str
    asset: str
    decimals: int
    remaining: int
    requested: int


class NotAClosingEntry(LedgerError):
    """Only a journal entry wholly on income, expense and equity accounts can be marked as a closing entry."""

    code = "not_a_closing_entry"


# Reserved funds


class UnknownHold(LedgerError):
    """No hold has that id."""

    code = "unknown_hold"


class HoldExpired(LedgerError):
    """The hold is past its deadline."""

    code = "hold_expired"


class HoldVoided(LedgerError):
    """The hold was voided."""

    code = "hold_voided"


class HoldCaptured(LedgerError):
    """The hold has had its final capture."""

    code = "hold_captured"


class CaptureExceedsHold(LedgerError):
    """The capture is more than the hold has left."""

    code = "capture_exceeds_hold"
    amounts = ("remaining", "requested")

    hold: int
    asset: str
    decimals: int
    remaining: int
    requested: int


class UnknownReservation(LedgerError):
    """No reservation has that id."""

    code = "unknown_reservation"


class ReservationExpired(LedgerError):
    """The reservation is past its deadline."""

    code = "reservation_expired"


class ReservationReleased(LedgerError):
    """The reservation was released."""

    code = "reservation_released"


class ReservationFinalized(LedgerError):
    """The reservation was finalized."""

    code = "reservation_finalized"


class FundsReserved(LedgerError):
    """The account is short only until a reservation returns its change."""

    code = "funds_reserved"
    retryable = True
    amounts = ("available", "required", "shortfall", "floor")

    account: str
    asset: str
    decimals: int
    available: int
    required: int
    shortfall: int
    floor: int


class UnconsumedSlice(LedgerError):
    """An `atomic()` block ended with money that it had not used."""

    code = "unconsumed_slice"
    amounts = ("amount",)

    asset: str
    decimals: int
    amount: int


class SliceAlreadyUsed(LedgerError):
    """A slice was used twice, or after its block ended."""

    code = "slice_already_used"


class UnknownSaga(LedgerError):
    """No saga has that id."""

    code = "unknown_saga"


class UnknownStep(LedgerError):
    """No saga step is registered under that name."""

    code = "unknown_step"


class SagaStateConflict(LedgerError):
    """The saga is not in the state that the call needs."""

    code = "saga_state_conflict"


# Erasure


class UnfinishedWork(LedgerError):
    """What is to be erased still has a hold, a reservation, a saga or a request for approval that has not ended."""

    code = "unfinished_work"


class RowDamaged(LedgerError):
    """An erasure has stopped at a row that fails the audit. Its earlier steps stand."""

    code = "row_damaged"


# Exactly once


class IdempotencyConflict(LedgerError):
    """The key was used for another request."""

    code = "idempotency_conflict"


class KeyRequired(LedgerError):
    """The call cannot be retried safely without a key."""

    code = "key_required"


class TransactionOpen(LedgerError):
    """The call runs transactions of its own, so it cannot run inside `transaction.atomic()`."""

    code = "transaction_open"


class ReadOnlyRecord(LedgerError, TypeError):
    """A model was written directly, by `save`, `delete`, `update` or the like. Use `Ledger`."""

    code = "read_only_record"


class UnsupportedIsolation(LedgerError):
    """The call must see the latest data, which the caller's isolation level hides."""

    code = "unsupported_isolation"


class Contention(LedgerError):
    """A lock timed out, or the caller's transaction deadlocked or conflicted. Run it again."""

    code = "contention"
    retryable = True


class OutcomeUnknown(LedgerError):
    """The call may or may not have taken effect. Send it again with the same key."""

    code = "outcome_unknown"
    retryable = True


class LedgerUnavailable(LedgerError):
    """The database could not be reached, or is read-only. Nothing was sent."""

    code = "ledger_unavailable"
    retryable = True
