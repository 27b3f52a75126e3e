"""Each refunded transfer against its refunds: nobody gave back more than they got, or got back more than they paid."""

from collections.abc import Iterator, Sequence

from ..core import refunds
from ..core.envelope import Line, Position, Share, net
from ..core.refunds import Refundable
from ..models import Transfer
from ..store import Store, history
from .results import Problem
from .scan import Problems, Scan, divisible
from .transfers import name_of


@divisible
def check_refunds(scan: Scan) -> Problems:
    rows = scan.store.rows(Transfer)
    refunded = rows.filter(id__in=rows.filter(refund_of__isnull=False).values("refund_of"))
    changed = [
        seq
        for original in ("refund_of", "reverses", "reverses__refund_of")
        for seq in scan.new_transfers.filter(**{f"{original}__seq__isnull": False}).values_list(
            f"{original}__seq", flat=True
        )
    ]
    for page in scan.pages("refunds", refunded, "seq", changed=changed):
        yield from scan.each([seq for (seq,) in page], _examine, name_of)


def _examine(store: Store, seqs: Sequence[int]) -> Problems:
    transfers = store.rows(Transfer).filter(seq__in=seqs).select_related("hold__account")
    for transfer in transfers.prefetch_related("reversals", "refunds__reversals"):
        for message in _faults(transfer):
            yield Problem("refunds", f"transfer {transfer.id}", message)


def _faults(transfer: Transfer) -> Iterator[str]:
    if transfer.kind not in refunds.REFUNDABLE:
        yield f"has a refund, but is of kind {transfer.kind}"
        return
    standing = [refund for refund in transfer.refunds.all() if not refund.reversal]
    if standing and transfer.reversal:
        yield "is both reversed and refunded"
    given = [share for refund in standing for share in refund.shares]
    got = refunds.by_asset(history.without_postings(transfer), ())
    for (account, asset), amount in net(Line(*share) for share in given).items():
        if (excess := amount - (got[asset].left.get(account, 0) if asset in got else 0)) > 0:
            yield f"has refunds in which {account} gives back {excess} minor units of {asset} more than it got"
    lines = {refund: history.without_postings(refund).lines for refund in transfer.refunds.all()}
    for refund in lines:
        if not _follows_shares(lines[refund], refund.shares, got):
            yield f"has a refund, {refund.id}, that does not return its shares to who paid"
    credits = net(line for refund in standing for line in lines[refund] if line.amount > 0)
    for (account, asset), amount in credits.items():
        payers = got[asset].payers if asset in got else {}
        if len(payers) > 1 and (excess := amount - payers.get(account, amount)) > 0:
            yield f"has refunds in which {account} gets back {excess} minor units of {asset} more than it paid"


def _follows_shares(lines: Sequence[Line], shares: Sequence[Share], got: dict[str, Refundable]) -> bool:
    """Only the one account that covers a shortfall may be debited more than its share."""
    owed, credits = net(Line(*share) for share in shares), [line for line in lines if line.amount > 0]
    beyond = {position[0] for position, amount in net(lines).items() if -amount > owed.get(position, 0)}
    return (
        bool(shares)
        and all(share.amount > 0 for share in shares)
        and all(line.asset in got and line.account in got[line.asset].payers for line in credits)
        and _by_asset(credits) == _by_asset(shares)
        and len(beyond) <= 1
    )


def _by_asset(parts: Sequence[Line] | Sequence[Share]) -> dict[Position, int]:
    return net(Line("", part.asset, part.amount) for part in parts)
