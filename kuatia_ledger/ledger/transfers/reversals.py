"""Reversing a transfer, at most once."""

from functools import partial

from django.db.models import QuerySet

from ...core import reversal
from ...core.details import Details
from ...core.envelope import Kind, Line
from ...core.errors import NotReversible
from ...core.intent import intent_of
from ...core.keys import detail_arguments
from ...core.names import reason_of
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.resolve import draft
from ...core.reversal import Original
from ...models import Posting, Transfer
from ...store import Store, history, keys, lookup, postings
from ...store.postings import Lock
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
        transfer = lock(context, id, details.key)
        if earlier := originals.reversal_of(store, transfer):
            keys.record(store, key, {"transfer": earlier})
            return Receipt(earlier, replayed=True)
        _require_no_refund(store, transfer)
        original = _original(store, transfer)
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
            for posting in postings.read(_created_by(store, transfer), Lock.SKIP):
                state.add(posting)
        envelope = reversal.reversal(original, drafted, state, scope=context.scope, reason=reason)
        return Receipt(journal.post(store, envelope, state, key))

    return attempts.write(store, work, key, partial(receipt_of, store))


def lock(context: Context, id: str, key: str | None) -> Transfer:
    """Lock a transfer that is to be reversed. Its saga comes first, as it does when that undoes the step."""
    store = context.store
    saga_transfers.require_not_running(store, lookup.transfer(store, id), context.scope, key)
    return originals.lock(store, id)


def _created_by(store: Store, transfer: Transfer) -> QuerySet[Posting]:
    return store.rows(Posting).filter(transfer=transfer).order_by("id")


def _original(store: Store, transfer: Transfer) -> Original:
    return history.without_postings(transfer)._replace(
        created=postings.read(_created_by(store, transfer)),
        consumed=postings.read(store.rows(Posting).filter(consumed_by=transfer).order_by("id")),
    )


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
