"""Stored transfers, read back as the envelopes that they were committed from."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..core.details import Details, json_object
from ..core.envelope import Envelope, Kind, Line, NewPosting, PostingId, Refund, Snapshot
from ..core.reversal import Original
from ..models import AccountVersion, JournalLine, Posting, Transfer
from ..models.amounts import from_database
from ..models.transfers import position_of
from .commit.rows import PIN
from .database import Database, chunks
from .postings import creator

# Without the ORM, which would take longer over a page's lines than all the rest of the page.
_LINES = """
    SELECT l.transfer_seq, a.code, s.code, s.decimals, l.amount, l.memo FROM kuatia_ledger_journalline l
    JOIN kuatia_ledger_account a ON a.id = l.account_id JOIN kuatia_ledger_asset s ON s.id = l.asset_id
    WHERE l.transfer_seq IN ({}) ORDER BY l.id"""


class Lines(NamedTuple):
    """The lines of some transfers by their `seq`, and the decimals of their assets by code."""

    by_transfer: dict[int, list[Line]]
    decimals: dict[str, int]


def lines_of(database: Database, seqs: Sequence[int]) -> Lines:
    found = Lines({seq: [] for seq in seqs}, {})
    sql = _LINES.format(", ".join([f"{seq:d}" for seq in found.by_transfer]))
    for seq, account, asset, decimals, amount, memo in (
        database.run(lambda: database.query(sql)) if seqs else ()
    ):
        found.by_transfer[seq].append(Line(account, asset, from_database(amount), memo))
        found.decimals[asset] = decimals
    return found


def envelopes(database: Database, transfers: Sequence[Transfer]) -> list[Envelope]:
    """An envelope for each of a few hundred transfers, in a fixed number of queries. Select their books first."""
    seqs = [transfer.seq for transfer in transfers]
    postings = database.rows(Posting).order_by("id")
    created = _by_transfer(
        postings.filter(transfer__in=seqs).values_list(
            "transfer", "account__code", "asset__code", "amount", "payer__code"
        )
    )
    consumed = _by_transfer(
        postings.filter(consumed_by__in=seqs).values_list("consumed_by", creator(database), "id")
    )
    lines = _by_transfer(
        database.rows(JournalLine)
        .filter(transfer__in=seqs)
        .values_list("transfer", "account__code", "asset__code", "amount", "memo")
    )
    snapshots = _snapshots(
        database, {pin for transfer in transfers for pin in PIN.iter_unpack(transfer.pinned)}
    )
    return [
        Envelope(
            tuple(PostingId(made_by, position_of(id)) for made_by, id in consumed[transfer.seq] if made_by),
            tuple(NewPosting(*posting) for posting in created[transfer.seq]),
            tuple(Line(*line) for line in lines[transfer.seq]),
            tuple(snapshots[pin] for pin in PIN.iter_unpack(transfer.pinned) if pin in snapshots),
            _details(transfer),
            bytes(transfer.nonce),
            transfer.scope,
            Kind(transfer.kind),
            transfer.reason,
            transfer.reverses_id,
            transfer.hold_id,
            _refund(transfer),
        )
        for transfer in transfers
    ]


def without_postings(transfer: Transfer) -> Original:
    """As much of the original as the lines of a reversal or a refund depend on."""
    lines = transfer.lines.values_list("account__code", "asset__code", "amount", "memo")
    return with_lines(transfer, [Line(*line) for line in lines])


def with_lines(transfer: Transfer, lines: Sequence[Line]) -> Original:
    captured = transfer.hold if transfer.kind == Kind.CAPTURE else None
    return Original(
        transfer.id,
        Kind(transfer.kind),
        transfer.effective_at,
        lines,
        refund_to=captured.account.code if captured and captured.authority_id else None,
    )


def _details(transfer: Transfer) -> Details:
    return Details(
        transfer.key,
        transfer.book.name if transfer.book else None,
        transfer.description,
        transfer.reference,
        transfer.effective_at if transfer.dated else None,
        json_object(transfer.metadata),
        transfer.user_data,
        transfer.actor,
    )


def _refund(transfer: Transfer) -> Refund | None:
    if transfer.refund_of_id is None and transfer.refund_shares is None:
        return None
    return Refund(transfer.refund_of_id or "", tuple(transfer.shares))


def _by_transfer(rows: Any) -> dict[int, list[Any]]:
    grouped = defaultdict(list)
    for seq, *rest in rows:
        grouped[seq].append(rest)
    return grouped


def _snapshots(database: Database, pins: set[tuple[int, int]]) -> dict[tuple[int, int], Snapshot]:
    found = {}
    for part in chunks(sorted(pins), 450):
        ids, numbers = map(set, zip(*part, strict=True))
        versions = database.rows(AccountVersion).filter(account__in=ids, version__in=numbers)
        for id, version, code, hash in versions.values_list("account", "version", "account__code", "hash"):
            found[id, version] = Snapshot(code, hash)
    return found
