"""Each hold's own figures against the postings that it reserves and the captures that it made."""

from collections.abc import Sequence

from ..core.envelope import Kind, Status
from ..core.holds import HoldStatus
from ..models import AmountSum, Hold, JournalLine, Posting
from ..store import Store
from .results import Problem
from .scan import Problems, Scan


def check_holds(scan: Scan) -> Problems:
    for page in scan.pages("holds", scan.store.rows(Hold), "id"):
        yield from scan.each([id for (id,) in page], _examine, lambda store, id: f"hold {id}")


def _examine(store: Store, ids: Sequence[int]) -> Problems:
    total = AmountSum("amount")
    held = store.rows(Posting).filter(hold__in=ids, status=Status.RESERVED)
    paid = store.rows(JournalLine).filter(transfer__hold__in=ids, transfer__kind=Kind.CAPTURE, amount__gt=0)
    reserved = dict(held.values_list("hold").annotate(sum=total).order_by())
    captured = dict(paid.values_list("transfer__hold").annotate(sum=total).order_by())
    for hold in store.rows(Hold).filter(id__in=ids):
        name = f"hold {hold.id}"
        if hold.remaining != (found := reserved.get(hold.id, 0)):
            yield Problem("reserved", name, f"has {hold.remaining} minor units left, but {found} reserved")
        if hold.captured != (found := captured.get(hold.id, 0)):
            yield Problem("reserved", name, f"counts {hold.captured} minor units captured, but paid {found}")
        if hold.remaining not in _possible_remainders(hold):
            yield Problem("reserved", name, f"cannot be {hold.status} with {hold.remaining} minor units left")


def _possible_remainders(hold: Hold) -> tuple[int, ...]:
    rest = hold.amount - hold.captured
    if hold.status == HoldStatus.OPEN:
        return (rest,)
    # An escrow that has ended keeps its funds until a freeze lets them return.
    return (0, rest) if hold.authority_id else (0,)
