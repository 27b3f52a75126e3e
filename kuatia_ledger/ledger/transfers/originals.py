"""A transfer that is being reversed, corrected or refunded: its lock, and what has come back so far."""

from collections.abc import Callable
from dataclasses import replace

from django.db.models import QuerySet

from ... import conf, days
from ...core import refunds
from ...core.details import Details
from ...core.envelope import Kind
from ...core.errors import AlreadyReversed, InvalidValue
from ...core.keys import SAGA_SCOPE, Key
from ...core.names import fold
from ...models import Posting, Transfer
from ...store import Store, locked, lookup, postings
from ...store.history import without_postings
from ...store.locked import LockedOriginal
from ..context import Context


def lock(
    store: Store, id: str, key: Key | None, check_saga: Callable[[Transfer], None], whole: bool = False
) -> LockedOriginal:
    """Whoever gives a transfer back locks it first, so that they take turns. A `whole` one has its postings too."""
    found = _locked(store, id, key, check_saga, whole)
    for hear in conf.declared("returns", "BEFORE"):
        hear(store, found.original.lines)
    return found


def _locked(
    store: Store, id: str, key: Key | None, check_saga: Callable[[Transfer], None], whole: bool
) -> LockedOriginal:
    if found := locked.original(store, id, key, unless_scope=SAGA_SCOPE, with_postings=whole):
        return found
    # Its saga is locked before it, as it is when that undoes the step.
    check_saga(lookup.transfer(store, id))
    transfer = lookup.transfer(store, id, lock=True)
    # The row never changes, so its lock alone would let a transaction on an older snapshot miss a refund.
    store.take_turns([transfer.seq])
    return read(store, transfer, with_postings=whole)


def read(store: Store, transfer: Transfer, *, with_postings: bool = False) -> LockedOriginal:
    original, stored = without_postings(transfer), store.rows(Posting).order_by("id")
    if with_postings:
        original = original._replace(
            created=postings.read(stored.filter(transfer=transfer)),
            consumed=postings.read(stored.filter(consumed_by=transfer)),
        )
    reversal = store.rows(Transfer).filter(reverses=transfer).values_list("id", flat=True).first()
    standing = standing_refunds(store, transfer).only("refund_shares")
    return LockedOriginal(transfer, original, reversal, [share for each in standing for share in each.shares])


def as_paid(transfer: Transfer) -> dict[str, refunds.Refundable]:
    """Who paid and who got what in a payment or a capture, by asset, before any refund."""
    return refunds.by_asset(without_postings(transfer), ())


def require_unreversed(found: LockedOriginal, consequence: str) -> None:
    if found.reversal:
        raise AlreadyReversed(
            f"transfer {found.transfer} has been reversed, {consequence}",
            field="transfer",
            transfer_id=found.transfer.id,
            reversal_id=found.reversal,
        )


def standing_refunds(store: Store, transfer: Transfer) -> QuerySet[Transfer]:
    """Its refunds, apart from those that were reversed."""
    return store.rows(Transfer).filter(refund_of=transfer, reversals=None)


def following(context: Context, given: Details, transfer: Transfer, kind: Kind) -> Details:
    """The details of a reversal or a refund, which is made under the original's book and never dated before it."""
    book = transfer.book.name if transfer.book else None
    if given.book is not None and fold(given.book) != fold(book or ""):
        raise InvalidValue(f"a {kind} is made under the original's book; leave book out", field="book")
    verb = "reverses" if kind is Kind.REVERSAL else "refunds"
    refusal = f"a {kind} cannot be dated before the transfer that it {verb}"
    when = days.not_before(transfer.effective_at, given.effective_at, refusal)
    return context.completed(replace(given, book=book, effective_at=when))
