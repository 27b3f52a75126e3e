"""Each transfer against its own rows: its id, its balance, its lines, its dates and its key."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import F, QuerySet

from ..core.canonical import transfer_id
from ..core.envelope import Envelope, Line, net
from ..models import Posting, Transfer
from ..store import Store, erased, history
from . import accounts, keys
from .results import Problem
from .scan import Id, Problems, Scan, divisible

_ROWS_AT_ONCE = 20_000


@divisible
def check_transfers(scan: Scan) -> Problems:
    for page in scan.pages("transfers", sized(scan.store), "seq", "size"):
        for seqs in by_size(page):
            found = list(scan.each(seqs, _examine, name_of))
            yield from found
            if found and scan.increment:
                yield from accounts.add_up_those_of(scan, seqs)


def name_of(store: Store, seq: int) -> str:
    ids = store.query("SELECT id FROM kuatia_ledger_transfer WHERE seq = %s", [seq])
    known = ids and isinstance(ids[0][0], bytes | memoryview)
    return f"transfer {ids[0][0].hex()}" if known else f"transfer number {seq}"


def sized(store: Store) -> QuerySet[Any]:
    """The transfers, each with the number of its postings and lines as `size`."""
    return store.rows(Transfer).annotate(size=F("consumed_count") + F("created_count") + F("line_count"))


def by_size(page: Sequence[tuple[Id, int]]) -> Iterator[list[Id]]:
    """One transfer can have 10,000 lines, so a page is cut again by its number of rows."""
    seqs: list[Id] = []
    rows = 0
    for seq, size in page:
        if seqs and rows + size > _ROWS_AT_ONCE:
            yield seqs
            seqs, rows = [], 0
        seqs.append(seq)
        rows += size
    yield seqs


def _examine(store: Store, seqs: Sequence[int]) -> Problems:
    transfers = list(store.rows(Transfer).filter(seq__in=seqs).select_related("book").order_by("seq"))
    spent = _spent(store, seqs)
    envelopes = dict(zip(transfers, history.envelopes(store, transfers), strict=True))
    other_ids = {
        row.seq: id for row, envelope in envelopes.items() if (id := transfer_id(envelope)) != row.id
    }
    excused = erased.among(store, Transfer, other_ids)
    for transfer, envelope in envelopes.items():
        if transfer.seq in other_ids and transfer.seq not in excused:
            yield Problem(
                "ids", f"transfer {transfer.id}", f"has rows that hash to {other_ids[transfer.seq]}"
            )
        for check, message in _faults(transfer, envelope, spent[transfer.seq]):
            yield Problem(check, f"transfer {transfer.id}", message)
    yield from keys.of_transfers(store, transfers, excused)


def _spent(store: Store, seqs: Sequence[int]) -> dict[int, list[Line]]:
    """The postings that each transfer consumed, negated."""
    spent = defaultdict(list)
    postings = store.rows(Posting).filter(consumed_by__in=seqs)
    for seq, account, asset, amount in postings.values_list(
        "consumed_by", "account__code", "asset__code", "amount"
    ):
        spent[seq].append(Line(account, asset, -amount))
    return spent


def _faults(transfer: Transfer, envelope: Envelope, spent: Sequence[Line]) -> Iterator[tuple[str, str]]:
    if len(spent) != transfer.consumed_count:
        yield "consumption", f"consumed {transfer.consumed_count} postings, but {len(spent)} say so"
    if (len(envelope.creates), len(envelope.lines)) != (transfer.created_count, transfer.line_count):
        yield "ids", "does not have the postings and lines that it declares"
    moved, meant = net([*envelope.creates, *spent]), net(envelope.lines)
    by_asset: dict[str, int] = {}
    for (_, asset), amount in moved.items():
        by_asset[asset] = by_asset.get(asset, 0) + amount
    for asset, amount in by_asset.items():
        if amount:
            yield "conservation", f"is out of balance by {amount} minor units of {asset}"
    for account, asset in moved | meant:
        if moved.get((account, asset), 0) != meant.get((account, asset), 0):
            yield "lines", f"has lines and postings that move different sums of {asset} on {account}"
    if not transfer.dated and transfer.effective_at != transfer.recorded_at:
        yield "dates", "was given no date, yet is not dated when it was recorded"
