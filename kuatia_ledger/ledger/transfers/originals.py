"""A transfer that is being reversed, corrected or refunded: its lock, and what has come back so far."""

from dataclasses import replace

from django.db.models import QuerySet

from ... import days
from ...core import refunds
from ...core.details import Details
from ...core.envelope import Kind, Share
from ...core.errors import AlreadyReversed, InvalidValue
from ...core.names import fold
from ...models import Transfer
from ...store import Store, lookup
from ...store.history import without_postings
from ..context import Context


def lock(store: Store, id: str) -> Transfer:
    transfer = lookup.transfer(store, id, lock=True)
    # The row never changes, so its lock alone would let a transaction on an older snapshot miss a refund.
    store.take_turns([transfer.seq])
    return transfer


def as_paid(transfer: Transfer) -> dict[str, refunds.Refundable]:
    """Who paid and who got what in a payment or a capture, by asset, before any refund."""
    return refunds.by_asset(without_postings(transfer), ())


def reversal_of(store: Store, transfer: Transfer) -> str | None:
    return store.rows(Transfer).filter(reverses=transfer).values_list("id", flat=True).first()


def require_unreversed(store: Store, transfer: Transfer, consequence: str) -> None:
    if reversal := reversal_of(store, transfer):
        raise AlreadyReversed(
            f"transfer {transfer} has been reversed, {consequence}",
            field="transfer",
            transfer_id=transfer.id,
            reversal_id=reversal,
        )


def standing_refunds(store: Store, transfer: Transfer) -> QuerySet[Transfer]:
    """Its refunds, apart from those that were reversed."""
    return store.rows(Transfer).filter(refund_of=transfer, reversals=None)


def given_back(store: Store, transfer: Transfer) -> list[Share]:
    return [
        share for refund in standing_refunds(store, transfer).only("refund_shares") for share in refund.shares
    ]


def following(context: Context, given: Details, transfer: Transfer, kind: Kind) -> Details:
    """The details of a reversal or a refund, which is made under the original's book and never dated before it."""
    book = transfer.book.name if transfer.book else None
    if given.book is not None and fold(given.book) != fold(book or ""):
        raise InvalidValue(f"a {kind} is made under the original's book; leave book out", field="book")
    verb = "reverses" if kind is Kind.REVERSAL else "refunds"
    refusal = f"a {kind} cannot be dated before the transfer that it {verb}"
    when = days.not_before(transfer.effective_at, given.effective_at, refusal)
    return context.settled(replace(given, book=book, effective_at=when))
