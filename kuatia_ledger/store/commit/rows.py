"""A decided transfer as table rows. Every way of writing starts from these."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from struct import Struct
from typing import Any, NamedTuple

from ...core.envelope import Envelope
from ...core.keys import Key
from ...core.state import NOBODY, Directory, Owner, PostingState
from ...models.events import TRANSFER_COMMITTED
from ...models.transfers import row_id

PIN = Struct(">qI")

TRANSFER = (
    *("seq", "id", "kind", "effective_at", "recorded_at", "dated"),
    *("consumed_count", "created_count", "line_count"),
    *("key", "scope", "nonce", "pinned", "description", "reference", "reason", "actor"),
    *("book_id", "hold_id", "reverses_id", "user_data_128", "user_data_64", "user_data_32", "metadata"),
)
REFUND = ("refund_of_id", "refund_shares")
"""A refund is written by itself, so a batch has no use for these."""
POSTING = (
    *("id", "transfer_seq", "account_id", "asset_id", "amount", "payer_id"),
    *("status", "hold_id", "reservation_id", "consumed_by_seq"),
)
LINE = ("id", "transfer_seq", "account_id", "asset_id", "amount", "memo", "effective_at")
KEY = ("digest", "fingerprint", "transfer_seq")
EVENT = ("at", "transfer_seq", "kind")


class Entry(NamedTuple):
    """A validated envelope. `inputs` are the postings that it consumes; what it reserves belongs to `owner`."""

    id: str
    envelope: Envelope
    effective_at: datetime
    recorded_at: datetime
    inputs: Sequence[PostingState]
    key: Key | None = None
    owner: Owner = NOBODY


class Rows:
    """The rows of some entries, in the column orders above. `consumed` maps stored postings to their consumer.

    `written` has the `seq` of the transfers, by id, that were decided with these but have gone before them.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        seqs: Sequence[int],
        directory: Directory,
        written: Mapping[str, int] | None = None,
    ) -> None:
        self._written = written or {}
        self.transfers: list[tuple[Any, ...]] = []
        self.postings: list[list[Any]] = []
        self.lines: list[tuple[Any, ...]] = []
        self.keys: list[tuple[Any, ...]] = []
        self.events: list[tuple[Any, ...]] = []
        self.consumed: dict[int, int] = {}
        self._first_posting: dict[str, int] = {}
        for entry, seq in zip(entries, seqs, strict=True):
            self._add_transfer(entry, seq, directory)
            self._consume(entry, seq)
            self._add_parts(entry, seq, directory)

    def _add_transfer(self, entry: Entry, seq: int, directory: Directory) -> None:
        envelope, details = entry.envelope, entry.envelope.details
        pinned = [directory.accounts[code] for code, _ in envelope.snapshots]
        self.transfers.append(
            (
                seq,
                bytes.fromhex(entry.id),
                str(envelope.kind),
                entry.effective_at,
                entry.recorded_at,
                details.effective_at is not None,
                len(envelope.consumes),
                len(envelope.creates),
                len(envelope.lines),
                details.key,
                envelope.scope,
                envelope.nonce,
                b"".join([PIN.pack(account.id, account.version) for account in pinned]),
                details.description,
                details.reference,
                envelope.reason,
                details.actor,
                None if details.book is None else directory.books[details.book].id,
                envelope.hold,
                None if envelope.reverses is None else bytes.fromhex(envelope.reverses),
                *details.user_data,
                details.metadata_json,
            )
        )
        self.events.append((entry.recorded_at, seq, TRANSFER_COMMITTED))
        if entry.key:
            self.keys.append((entry.key.digest, entry.key.fingerprint, seq))

    def _consume(self, entry: Entry, seq: int) -> None:
        for posting in entry.inputs:
            first = self._first_posting.get(posting.id.transfer_id)
            if first is None:
                creator = self._written.get(posting.id.transfer_id)
                self.consumed[posting.age if creator is None else row_id(creator, posting.id.position)] = seq
            else:
                # Made earlier in this batch, so it is written already consumed.
                self.postings[first + posting.id.position][-4:] = "consumed", None, None, seq

    def _add_parts(self, entry: Entry, seq: int, directory: Directory) -> None:
        accounts, assets, first = directory.accounts, directory.assets, row_id(seq, 0)
        self._first_posting[entry.id] = len(self.postings)
        for id, (account, asset, amount, payer, reserved) in enumerate(entry.envelope.creates, first):
            payer_id = None if payer is None else accounts[payer].id
            status = ("reserved", *entry.owner) if reserved else ("active", None, None)
            self.postings.append(
                [id, seq, accounts[account].id, assets[asset].id, amount, payer_id, *status, None]
            )
        for id, (account, asset, amount, memo) in enumerate(entry.envelope.lines, first):
            self.lines.append(
                (id, seq, accounts[account].id, assets[asset].id, amount, memo, entry.effective_at)
            )
