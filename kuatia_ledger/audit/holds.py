"""Each hold's own figures against the transfer that placed it, the postings that it reserves and its captures."""

from collections.abc import Sequence

from django.db.models import Min

from ..core.envelope import Kind, Status
from ..core.holds import HoldStatus
from ..models import AmountSum, Hold, JournalLine, Posting, Transfer
from ..models.transfers import row_id
from ..store import Store
from .results import Problem
from .scan import Problems, Scan, divisible


def changed(scan: Scan) -> set[int]:
    moved = scan.new_transfers.filter(hold__isnull=False).values_list("hold", flat=True)
    return scan.named("hold", "hold").union(moved)


@divisible
def check_holds(scan: Scan) -> Problems:
    for page in scan.pages("holds", scan.store.rows(Hold), "id", changed=changed(scan)):
        yield from scan.each([id for (id,) in page], _examine, lambda store, id: f"hold {id}")


def _examine(store: Store, ids: Sequence[int]) -> Problems:
    total = AmountSum("amount")
    held = store.rows(Posting).filter(hold__in=ids, status=Status.RESERVED)
    paid = store.rows(JournalLine).filter(transfer__hold__in=ids, transfer__kind=Kind.CAPTURE, amount__gt=0)
    reserved = dict(held.values_list("hold").annotate(sum=total).order_by())
    captured = dict(paid.values_list("transfer__hold").annotate(sum=total).order_by())
    placed = _as_placed(store, ids)
    for hold in store.rows(Hold).filter(id__in=ids):
        name = f"hold {hold.id}"
        if _terms(hold) != placed.get(hold.id):
            yield Problem("reserved", name, "does not have the terms of the transfer that placed it")
        if hold.remaining != (found := reserved.get(hold.id, 0)):
            yield Problem("reserved", name, f"has {hold.remaining} minor units left, but {found} reserved")
        if hold.captured != (found := captured.get(hold.id, 0)):
            yield Problem("reserved", name, f"counts {hold.captured} minor units captured, but paid {found}")
        if hold.remaining not in _possible_remainders(hold):
            yield Problem("reserved", name, f"cannot be {hold.status} with {hold.remaining} minor units left")


def _as_placed(store: Store, ids: Sequence[int]) -> dict[int | None, tuple[object, ...]]:
    """A hold's first transfer cuts out its funds, as its first posting. An escrow's names the payer there."""
    firsts = store.rows(Transfer).filter(hold__in=ids).values("hold").annotate(first=Min("seq")).order_by()
    postings = store.rows(Posting).filter(id__in=[row_id(row["first"], 0) for row in firsts])
    placed = {}
    for posting in postings.select_related("transfer"):
        transfer = posting.transfer
        escrow = transfer.kind == Kind.ESCROW
        parties = (
            (posting.payer_id, posting.account_id, transfer.book_id) if escrow else (posting.account_id,)
        )
        placed[transfer.hold_id] = (
            *parties,
            posting.asset_id,
            posting.amount,
            transfer.recorded_at,
            *_said(transfer),
        )
    return placed


def _terms(hold: Hold) -> tuple[object, ...]:
    parties = (hold.account_id, hold.authority_id, hold.book_id) if hold.authority_id else (hold.account_id,)
    return (*parties, hold.asset_id, hold.amount, hold.created_at, *_said(hold))


def _said(row: Hold | Transfer) -> tuple[object, ...]:
    return row.description, row.reference, row.actor, row.user_data, row.metadata


def _possible_remainders(hold: Hold) -> tuple[int, ...]:
    rest = hold.amount - hold.captured
    if hold.status == HoldStatus.OPEN:
        return (rest,)
    # An escrow that has ended keeps its funds until a freeze lets them return.
    return (0, rest) if hold.authority_id else (0,)
