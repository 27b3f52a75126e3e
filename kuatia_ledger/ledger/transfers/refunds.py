"""Refunding a transfer. Whoever refunds or reverses it locks it first, so that they take turns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ...core import errors, refunds
from ...core.accounts import Policy
from ...core.details import Details
from ...core.envelope import Kind, Line, Refund, Share, net
from ...core.intent import intent_of
from ...core.keys import detail_arguments
from ...core.names import AccountRef, AssetRef, code_of, fold, reason_of
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.refunds import Refundable, Wanted
from ...core.resolve import draft
from ...core.state import Directory
from ...models import Account, Saga, Transfer
from ...store import Store, history, lookup
from ...store.postings import Lock
from .. import attempts, expiry, journal, saga_transfers
from ..attempts import Attempt
from ..context import Context
from . import commits, originals
from .replays import receipt_of


class Terms(NamedTuple):
    """A refund that a caller has asked for."""

    transfer_id: str
    wanted: Wanted
    asset: str | None
    shortfall_to: str | None
    reason: str
    details: Details

    def arguments(self) -> dict[str, Any]:
        given = {
            "transfer": self.transfer_id,
            "amount": self.wanted,
            "asset": self.asset and fold(self.asset),
            "shortfall_to": self.shortfall_to and fold(self.shortfall_to),
            "reason": self.reason,
        }
        return detail_arguments(self.details) | {name: value for name, value in given.items() if value}


def terms_of(
    transfer: lookup.TransferRef,
    amount: object,
    asset: AssetRef | None,
    shortfall_to: AccountRef | None,
    reason: str,
    details: Details,
) -> Terms:
    return Terms(
        lookup.transfer_id(transfer),
        refunds.wanted_of(amount),
        None if asset is None else code_of(asset, "asset"),
        None if shortfall_to is None else code_of(shortfall_to, "shortfall_to"),
        reason_of(reason),
        details,
    )


def refund(context: Context, terms: Terms) -> Receipt:
    store, key = context.store, context.key(terms.details.key, "refund", terms.arguments())

    def work(attempt: Attempt) -> Receipt:
        transfer, left = _locked(store, terms)
        payer, details = left.payer(), _details(context, terms.details, transfer)
        shares = refunds.shares_of(left, terms.wanted, lookup.asset(store, left.asset).as_state())
        lines = refunds.lines_of(shares, payer)
        directory = context.directory(lines, [details.book], [terms.shortfall_to])
        if terms.shortfall_to is None:
            drafted = draft(intent_of(lines, details), directory)
            state = attempt.load(Needs(directory).moving(drafted.nets).spending(drafted.debits))
        else:
            covering = directory.account(terms.shortfall_to).code
            state = attempt.load(_chargeback_needs(shares, lines[-1], covering, directory))
            lines = refunds.chargeback_lines(shares, payer, covering, state)
            drafted = draft(intent_of(lines, details), directory)
        link = Refund(transfer.id, tuple(shares))
        envelope = refunds.refund(
            link, drafted, state, scope=context.scope, nonce=commits.nonce(), reason=terms.reason
        )
        return Receipt(journal.post(store, envelope, state, key))

    if terms.shortfall_to is None:
        return attempts.write(store, work, key, partial(receipt_of, store))
    # What has expired, or is locked for a moment, is still the account's, and must not count as a shortfall.
    credited = store.rows(Account).filter(lines__transfer__id=terms.transfer_id, lines__amount__gt=0)
    expiry.free_overdue(store, store.run(lambda: list(credited.values_list("id", flat=True))))
    return attempts.write(store, work, key, partial(receipt_of, store), lock=Lock.WAIT)


def refundable(store: Store, ref: lookup.TransferRef, asset: AssetRef | None) -> int:
    parts, code = remaining(store, lookup.transfer(store, ref)), _code_of(store, asset)
    with suppress(errors.NotRefundable):
        return refunds.in_asset(parts, code).total
    return 0


def remaining(store: Store, transfer: Transfer) -> dict[str, Refundable]:
    """What could be refunded now, by asset. It is empty where a refund would be refused whatever its amount."""
    with suppress(errors.NotRefundable, errors.AlreadyReversed):
        _require_finished_saga(saga_transfers.saga_of(store, transfer), transfer)
        return _by_asset(store, transfer)
    return {}


def _locked(store: Store, terms: Terms) -> tuple[Transfer, Refundable]:
    transfer = lookup.transfer(store, terms.transfer_id)
    # Before the transfer's row, since a saga that undoes a step locks them in this order.
    _require_finished_saga(saga_transfers.unfinished_saga_of(store, transfer), transfer)
    originals.lock(store, transfer.id)
    return transfer, refunds.in_asset(_by_asset(store, transfer), _code_of(store, terms.asset))


def _details(context: Context, given: Details, transfer: Transfer) -> Details:
    """A refund says what its original said, unless it says otherwise, so that a search for the sale finds both."""
    said = replace(
        given,
        description=given.description or transfer.description,
        reference=given.reference or transfer.reference,
    )
    return originals.following(context, said, transfer, Kind.REFUND)


def _by_asset(store: Store, transfer: Transfer) -> dict[str, Refundable]:
    originals.require_unreversed(store, transfer, "so there is nothing left to refund")
    return refunds.by_asset(history.without_postings(transfer), originals.given_back(store, transfer))


def _require_finished_saga(saga: Saga | None, transfer: Transfer) -> None:
    if saga and saga.status in saga_transfers.UNFINISHED:
        raise errors.NotRefundable(
            f"transfer {transfer} is a step of saga {saga.id}, which may yet undo it; refund it once that has ended",
            field="transfer",
            transfer_id=transfer.id,
            saga=saga.id,
        )


def _code_of(store: Store, asset: AssetRef | None) -> str | None:
    return None if asset is None else lookup.asset(store, asset).code


def _chargeback_needs(shares: Sequence[Share], credit: Line, covering: str, directory: Directory) -> Needs:
    """Who gives what is known only after the load, so this is the most that each account could have to give."""
    most = {(account, asset): amount for account, asset, amount in shares}
    needs = Needs(directory).moving(net([credit])).taking(most | {(covering, credit.asset): credit.amount})
    needs.floors.update(p for p in most if directory.accounts[p[0]].policy is not Policy.NO_OVERDRAFT)
    return needs
