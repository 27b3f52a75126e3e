"""Taking what a grant has left, once it has expired or is revoked."""

from datetime import datetime

from .. import days
from ..core import errors
from ..core.canonical import milliseconds
from ..core.intent import TransferBuilder
from ..core.splits import UpTo
from ..ledger import attempts, balances, orders, pipeline
from ..ledger.chart import periods
from ..ledger.context import Context
from ..store import Store, feed, locks, lookup
from ..store.ids import new_id
from . import grants, wallets
from .models import Grant, GrantQuerySet, Lapse, ended


def due(store: Store) -> GrantQuerySet:
    return wallets.grants_in(store).filter(ended(days.now()), dormant=False)


def locked(store: Store, id: int) -> Grant:
    """The grant as it stands once its wallet is locked."""
    rows = wallets.grants_in(store).with_remaining()
    seen = rows.get(pk=id).wallet
    wallets.take(store, seen.account, seen.asset)
    return rows.get(pk=id)


def lapse(context: Context, id: int) -> None:
    """Within a write, move what the grant has left to its `lapses_to`, if it has ended."""
    if (grant := locked(context.store, id)).has_ended:
        _empty(context, grant, grant.lapses_to.code)


def revoke(context: Context, id: int, to: str | None, reason: str) -> Grant:
    store = context.store

    def work() -> Grant:
        grant = locked(store, id)
        if not (had_ended := grant.has_ended):
            store.change(grant, revoked_at=(now := days.now()))
            said = {"revoked_at": milliseconds(now), "actor": context.actor, "reason": reason}
            feed.emit(store, "credits.revoked", **grants.named(grant), **said)
        _empty(context, grant, context.account(to or grant.lapses_to).code, reason)
        revoked = wallets.grants_in(store).with_remaining().get(pk=id)
        revoked.replayed = had_ended and not grant.remaining
        return revoked

    return store.write(work)


def _empty(context: Context, grant: Grant, to: str, reason: str = "") -> None:
    """What it held at its deadline is dated then, while that day is open. What came back later lapses now."""
    store, left = context.store, grant.remaining
    if left and not grant.revoked_at and (deadline := grant.expires_at):
        # So that the period cannot close meanwhile.
        locks.share(store, [])
        if periods.is_open(deadline, periods.closed_through(store)):
            on_time = balances.balance(context, grant.account, grant.asset, deadline).total
            left -= _take(context, grant, to, min(on_time, left), deadline, reason)
    _take(context, grant, to, left, None, reason)
    wallets.retire(store, store.rows(Grant).filter(pk=grant.pk), grant.wallet.asset_id)


def _take(context: Context, grant: Grant, to: str, most: int, when: datetime | None, reason: str) -> int:
    if most <= 0:
        return 0
    store, verb = context.store, "revoked" if grant.revoked_at else "expired"
    words = f"Credit of {grant.wallet.account.code} {verb}"
    # A draw, so that it takes what is there under the account's own lock.
    draw = TransferBuilder().draw(
        [UpTo(grant.account, balance=0)], to, grant.asset, most, partial=True, memo=reason
    )
    order = orders.payment(context.scope, context.actor, draw.build(description=words, effective_at=when))
    # Nobody is spending, so a host's limit on that is not asked.
    order.is_new = False
    try:
        receipt = attempts.write(context, lambda attempt: pipeline.commit(attempt, order))
    except errors.InsufficientFunds:
        return 0
    amount, transfer = order.worked_out.lines[-1].amount, lookup.transfer(store, receipt)
    store.insert(Lapse(id=new_id(), grant=grant, transfer=transfer))
    feed.emit(store, "credits.lapsed", **grants.named(grant), amount=str(amount), to=to, transfer=transfer.id)
    wallets.review(store, grant.wallet, transfer.id)
    return amount
