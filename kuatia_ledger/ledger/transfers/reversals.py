"""Reversing a transfer, at most once."""

from functools import partial

from ...core import reversal
from ...core.details import Details
from ...core.envelope import Kind, Line
from ...core.errors import NotReversible
from ...core.intent import intent_of
from ...core.keys import SAGA_SCOPE, detail_arguments
from ...core.names import reason_of
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.resolve import draft
from ...models import Posting, Transfer
from ...store import Store, history, keys, locked, lookup, postings
from ...store.locked import LockedOriginal
from .. import attempts, journal, saga_transfers
from ..attempts import Attempt
from ..context import Context
from . import originals
from .replays import receipt_of


def reverse(context: Context, ref: lookup.TransferRef, reason: str, details: Details) -> Receipt:
    store, id, reason = context.store, lookup.transfer_id(ref), reason_of(reason)
    arguments = detail_arguments(details) | {"transfer": id} | ({"reason": reason} if reason else {})
    key = context.key(details.key, "reverse", arguments)

    def work(attempt: Attempt) -> Receipt:
        store.defer_writes()
        found = locked.original(store, id, key, unless_scope=SAGA_SCOPE)
        transfer, original, earlier, may_have_refunds = found or _read(store, lock(context, id, details.key))
        if earlier:
            keys.record(store, key, {"transfer": earlier})
            return Receipt(earlier, replayed=True)
        if may_have_refunds or transfer.reverses_id:
            _require_no_refund(store, transfer)
        lines = reversal.opposite_lines(original)
        involved = [*original.created, *original.consumed]
        directory = context.directory(
            [*lines, *(Line(p.account, p.asset, p.amount) for p in involved)],
            [transfer.book.name if transfer.book else None],
            [posting.payer for posting in original.consumed],
        )
        drafted = draft(
            intent_of(lines, originals.following(context, details, transfer, Kind.REVERSAL)), directory
        )
        state = attempt.load(Needs(directory).moving(drafted.nets).spending(drafted.debits))
        if all(posting.is_stored for posting in state.postings.values()):
            for posting in postings.lock_active(store, original.created):
                state.add(posting)
        envelope = reversal.reversal(original, drafted, state, scope=context.scope, reason=reason)
        return Receipt(journal.post(store, envelope, state, key))

    return attempts.write(store, work, key, partial(receipt_of, store), checks_key=True)


def lock(context: Context, id: str, key: str | None) -> Transfer:
    """Lock a transfer that is to be reversed. Its saga comes first, as it does when that undoes the step."""
    store = context.store
    saga_transfers.require_not_running(store, lookup.transfer(store, id), context.scope, key)
    return originals.lock(store, id)


def _read(store: Store, transfer: Transfer) -> LockedOriginal:
    stored = store.rows(Posting).order_by("id")
    original = history.without_postings(transfer)._replace(
        created=postings.read(stored.filter(transfer=transfer)),
        consumed=postings.read(stored.filter(consumed_by=transfer)),
    )
    return LockedOriginal(transfer, original, originals.reversal_of(store, transfer), may_have_refunds=True)


def _require_no_refund(store: Store, transfer: Transfer) -> None:
    if obstacle := refund_in_the_way(store, transfer):
        raise NotReversible(f"transfer {transfer} {obstacle}", transfer_id=transfer.id, kind=transfer.kind)


def refund_in_the_way(store: Store, transfer: Transfer) -> str | None:
    """Why reversing it could give the payer back more than they paid, if it could."""
    if originals.standing_refunds(store, transfer).exists():
        return "has been refunded, in part or in full; refund what is left, or reverse its refunds first"
    if transfer.reverses and transfer.reverses.kind == Kind.REFUND:
        return "is the reversal of a refund, which is final; make a new refund instead"
    return None
