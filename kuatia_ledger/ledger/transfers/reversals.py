"""Reversing a transfer, at most once."""

from dataclasses import replace
from functools import partial

from django.db.models import QuerySet

from ... import days
from ...core import reversal
from ...core.details import Details
from ...core.envelope import Kind, Line
from ...core.errors import InvalidValue
from ...core.intent import intent_of
from ...core.keys import SAGA_SCOPE, detail_arguments
from ...core.names import fold, reason_of
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.resolve import draft
from ...core.reversal import Original
from ...models import Posting, Transfer
from ...store import Store, keys, lookup, postings
from ...store.postings import Lock
from .. import attempts, journal, saga_transfers
from ..attempts import Attempt
from ..context import Context
from .replays import receipt_of


def reverse(context: Context, ref: lookup.TransferRef, reason: str, details: Details) -> Receipt:
    store, id, reason = context.store, lookup.transfer_id(ref), reason_of(reason)
    arguments = detail_arguments(details) | {"transfer": id} | ({"reason": reason} if reason else {})
    key = context.key(details.key, "reverse", arguments)

    def work(attempt: Attempt) -> Receipt:
        if context.scope != SAGA_SCOPE:
            # Before the transfer's row, since a saga that undoes a step locks them in this order.
            saga_transfers.require_not_running(store, lookup.transfer(store, id))
        transfer = lookup.transfer(store, id, lock=True)
        if earlier := store.rows(Transfer).filter(reverses=transfer).values_list("id", flat=True).first():
            keys.record(store, key, {"transfer": earlier})
            return Receipt(earlier, replayed=True)
        original = _original(store, transfer)
        lines = reversal.opposite_lines(original)
        involved = [*original.created, *original.consumed]
        directory = context.directory(
            [*lines, *(Line(p.account, p.asset, p.amount) for p in involved)],
            [transfer.book.name if transfer.book else None],
            [posting.payer for posting in original.consumed],
        )
        drafted = draft(intent_of(lines, _details(context, details, transfer, original)), directory)
        state = attempt.load(Needs(directory).moving(drafted.nets).spending(drafted.debits))
        if all(posting.is_stored for posting in state.postings.values()):
            for posting in postings.read(_created_by(store, transfer), Lock.SKIP):
                state.add(posting)
        envelope = reversal.reversal(original, drafted, state, scope=context.scope, reason=reason)
        return Receipt(journal.post(store, envelope, state, key))

    return attempts.write(store, work, key, partial(receipt_of, store))


def _created_by(store: Store, transfer: Transfer) -> QuerySet[Posting]:
    return store.rows(Posting).filter(transfer=transfer).order_by("id")


def _original(store: Store, transfer: Transfer) -> Original:
    return without_postings(transfer)._replace(
        created=postings.read(_created_by(store, transfer)),
        consumed=postings.read(store.rows(Posting).filter(consumed_by=transfer).order_by("id")),
    )


def without_postings(transfer: Transfer) -> Original:
    """As much of the original as the reversal's lines depend on."""
    lines = transfer.lines.values_list("account__code", "asset__code", "amount", "memo")
    captured = transfer.hold if transfer.kind == Kind.CAPTURE else None
    return Original(
        transfer.id,
        Kind(transfer.kind),
        transfer.effective_at,
        [Line(*line) for line in lines],
        refund_to=captured.account.code if captured and captured.authority_id else None,
    )


def _details(context: Context, given: Details, transfer: Transfer, original: Original) -> Details:
    book = transfer.book.name if transfer.book else None
    if given.book is not None and fold(given.book) != fold(book or ""):
        raise InvalidValue("a reversal is made under the original's book; leave book out", field="book")
    refusal = "a reversal cannot be dated before the transfer that it reverses"
    when = days.not_before(original.effective_at, given.effective_at, refusal)
    return context.settled(replace(given, book=book, effective_at=when))
