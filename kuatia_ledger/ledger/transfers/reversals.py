"""Reversing a transfer, at most once."""

from collections.abc import Sequence
from functools import partial

from ...core import reversal
from ...core.details import Details
from ...core.envelope import Envelope, Kind, Line
from ...core.errors import NotReversible
from ...core.intent import intent_of
from ...core.keys import Key, detail_arguments
from ...core.names import reason_of
from ...core.receipts import Receipt
from ...core.resolve import Draft
from ...core.state import State
from ...models import Transfer
from ...store import keys, lookup, postings
from ...store.locked import LockedOriginal
from .. import attempts, pipeline, saga_transfers
from ..attempts import Attempt
from ..context import Context
from ..orders import Order
from . import originals


class _Reversal(Order):
    is_new = False

    def __init__(self, attempt: Attempt, found: LockedOriginal, reason: str, given: Details) -> None:
        self.store, self.original, self.reason = attempt.store, found.original, reason
        lines = reversal.opposite_lines(found.original)
        details = originals.following(attempt.context, given, found.transfer, Kind.REVERSAL)
        super().__init__(intent_of(lines, details), attempt.key, attempt.context.scope)
        self.also = [posting.payer for posting in found.original.consumed]

    def parts(self) -> Sequence[Line]:
        involved = (*self.original.created, *self.original.consumed)
        return [*self.intent.lines, *(Line(p.account, p.asset, p.amount) for p in involved)]

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        if all(posting.is_stored for posting in state.postings.values()):
            for posting in postings.lock_active(self.store, self.original.created):
                state.add(posting)
        return reversal.reversal(self.original, drafted, state, scope=self.scope, reason=self.reason)


def reverse(context: Context, ref: lookup.TransferRef, reason: str, details: Details) -> Receipt:
    store, id, reason = context.store, lookup.transfer_id(ref), reason_of(reason)
    arguments = detail_arguments(details) | {"transfer": id} | ({"reason": reason} if reason else {})
    key = context.key(details.key, "reverse", arguments)

    def work(attempt: Attempt) -> Receipt:
        store.defer_writes()
        found = lock(context, id, details.key, key, whole=True)
        if found.reversal:
            keys.record(store, key, {"transfer": found.reversal})
            return Receipt(found.reversal, replayed=True)
        if obstacle := refund_in_the_way(found.transfer, bool(found.given_back)):
            raise NotReversible(
                f"transfer {found.transfer} {obstacle}", transfer_id=id, kind=found.transfer.kind
            )
        return pipeline.commit(attempt, _Reversal(attempt, found, reason, details))

    return attempts.write_transfer(context, work, key)


def lock(context: Context, id: str, key_text: str | None, key: Key | None, whole: bool) -> LockedOriginal:
    check_saga = partial(saga_transfers.require_not_running, context.store, scope=context.scope, key=key_text)
    return originals.lock(context.store, id, key, check_saga, whole)


def refund_in_the_way(transfer: Transfer, is_refunded: bool) -> str | None:
    """Why reversing it could give the payer back more than they paid, if it could."""
    if is_refunded:
        return "has been refunded, in part or in full; refund what is left, or reverse its refunds first"
    if transfer.reverses and transfer.reverses.kind == Kind.REFUND:
        return "is the reversal of a refund, which is final; make a new refund instead"
    return None
