"""The edits to transfers, and to whatever refunds, reverses or copies them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from django.db.models import Q

from ...core.envelope import Kind
from ...core.erasure import ERASED, is_step_key
from ...core.keys import batch_of, key_digest
from ...models import Hold, JournalLine, Transfer
from ...sql.texts import DETAILS
from ...store.database import chunks
from .edits import Edit
from .reach import Reach

PLACING = (Kind.BOOKKEEPING, Kind.ESCROW)


def with_followers(reach: Reach, seqs: Sequence[int]) -> list[Transfer]:
    """Each is locked before its refunds are looked for, so a refund under way either is found or copies a blank."""
    rows = reach.locked(reach.store.rows(Transfer).order_by("seq"))
    found = latest = list(rows.filter(seq__in=seqs))
    while latest and (reach.accounts or reach.named):
        ids = chunks([row.id for row in latest], 450)
        copies = chunks([copy for _, copy in reach.copies("source", [row.seq for row in latest])])
        latest = [row for some in ids for row in rows.filter(Q(reverses__in=some) | Q(refund_of__in=some))]
        latest += [row for some in copies for row in rows.filter(seq__in=some)]
        found = found + latest
    # A hold must say what the transfer that placed it says, so the two go together.
    return [row for row in dict.fromkeys(found) if not (row.hold_id and row.kind in PLACING)]


def edits_to(reach: Reach, rows: Sequence[Transfer], holds: Mapping[Any, Hold] = {}) -> Iterator[Edit]:
    """`holds` are concerned. Their captures by other people lose only what they repeat of them."""
    concerned = reach.transfers(row.id for row in rows)
    lines = _memos(reach, [row.seq for row in rows if row.id in concerned])
    for row in rows:
        hold = holds.get(row.hold_id)
        whole = row.id in concerned or bool(hold and row.kind != Kind.CAPTURE)
        own_key = [] if is_step_key(row.scope, row.key) else ["key"]
        values = reach.texts(row, whole, *DETAILS, "reason", *own_key)
        if hold:
            values |= reach.texts(
                row, True, *(name for name in DETAILS if getattr(row, name) == getattr(hold, name))
            )
        if row.actor in reach.blanks.actors and reach.blanks.names_actor(row.scope):
            values["scope"] = ERASED
        said = [(line.account.code, line.memo) for line in lines[row.seq]]
        gone = reach.blanks.memos(said, row.description, concerned.get(row.id, False))
        parts: dict[Any, Any] = {line: {"memo": ERASED} for line in lines[row.seq] if line.memo in gone}
        if (values or parts) and row.nonce:
            # Without it, nobody can test a guess against the id.
            values["nonce"] = b""
        digest = batch_of(bytes(row.nonce)) if row.key is None else key_digest(row.scope, row.key)
        yield Edit(row, values, parts=parts, key_digest=digest)


def _memos(reach: Reach, seqs: Sequence[int]) -> dict[int, list[JournalLine]]:
    found = defaultdict(list)
    lines = reach.store.rows(JournalLine).exclude(memo="").select_related("account")
    for some in chunks(seqs):
        for line in lines.filter(transfer__in=some).only("transfer", "memo", "account__code"):
            found[line.transfer_seq].append(line)
    return found
