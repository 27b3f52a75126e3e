"""Refunding a transfer. Whoever refunds or reverses it locks it first, so that they take turns."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ...core import errors, refunds
from ...core.accounts import Policy
from ...core.details import Details
from ...core.envelope import Envelope, Kind, Refund, net
from ...core.intent import intent_of
from ...core.keys import Key, detail_arguments
from ...core.names import AccountRef, AssetRef, code_of, fold, reason_of
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.refunds import Refundable, Wanted
from ...core.resolve import Draft, draft
from ...core.state import State
from ...models import Account, Saga, Transfer
from ...store import Store, lookup
from ...store.locked import LockedOriginal
from ...store.postings import Lock
from .. import attempts, expiry, pipeline, saga_transfers
from ..attempts import Attempt
from ..by_key import receipt_of
from ..context import Context
from ..orders import Order
from . import originals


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


class _Refund(Order):
    is_new = False

    def __init__(self, context: Context, terms: Terms, found: LockedOriginal, key: Key | None) -> None:
        left = refunds.in_asset(_by_asset(found), _asset_code(context.store, terms.asset))
        self.terms, self.payer = terms, left.payer()
        details = _details(context, terms.details, found.transfer)
        asset = context.store.catalogue.look_up((), [left.asset]).asset(left.asset)
        self.shares = refunds.shares_of(left, terms.wanted, asset)
        super().__init__(intent_of(refunds.lines_of(self.shares, self.payer), details), key, context.scope)

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        link = Refund(self.terms.transfer_id, tuple(self.shares))
        return replace(
            super().resolve(drafted, state), kind=Kind.REFUND, refund=link, reason=self.terms.reason
        )


class _Chargeback(_Refund):
    """Who gives what is known only after the load, which is for the most that each account could have to give."""

    def __init__(self, context: Context, terms: Terms, found: LockedOriginal, key: Key | None) -> None:
        super().__init__(context, terms, found, key)
        self.also = [terms.shortfall_to]

    def require(self, needs: Needs, drafted: Draft) -> None:
        accounts, credit = needs.directory.accounts, drafted.lines[-1]
        self.covering = needs.directory.account(str(self.terms.shortfall_to)).code
        most = {(account, asset): amount for account, asset, amount in self.shares}
        needs.moving(net([credit])).taking(most | {(self.covering, credit.asset): credit.amount})
        needs.floors.update(p for p in most if accounts[p[0]].policy is not Policy.NO_OVERDRAFT)

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        lines = refunds.chargeback_lines(self.shares, self.payer, self.covering, state)
        return super().resolve(draft(intent_of(lines, drafted.details), state.directory), state)


def refund(context: Context, terms: Terms) -> Receipt:
    store, key = context.store, context.key(terms.details.key, "refund", terms.arguments())
    kind, lock = (_Refund, Lock.SKIP) if terms.shortfall_to is None else (_Chargeback, Lock.WAIT)

    def check_saga(transfer: Transfer) -> None:
        _require_finished_saga(saga_transfers.unfinished_saga_of(store, transfer), transfer)

    def work(attempt: Attempt) -> Receipt:
        found = originals.lock(store, terms.transfer_id, key, check_saga)
        return pipeline.commit(context, attempt, kind(context, terms, found, key), last=True)

    if kind is _Chargeback:
        # What has expired, or is locked for a moment, is still the account's, and must not count as a shortfall.
        credited = store.rows(Account).filter(lines__transfer__id=terms.transfer_id, lines__amount__gt=0)
        expiry.free_overdue(store, store.run(lambda: list(credited.values_list("id", flat=True))))
    return attempts.write(store, work, key, partial(receipt_of, store), lock=lock, checks_key=True)


def refundable(store: Store, ref: lookup.TransferRef, asset: AssetRef | None) -> int:
    parts, code = remaining(store, lookup.transfer(store, ref)), _asset_code(store, asset)
    with suppress(errors.NotRefundable):
        return refunds.in_asset(parts, code).total
    return 0


def remaining(store: Store, transfer: Transfer) -> dict[str, Refundable]:
    """What could be refunded now, by asset. It is empty where a refund would be refused whatever its amount."""
    with suppress(errors.NotRefundable, errors.AlreadyReversed):
        _require_finished_saga(saga_transfers.saga_of(store, transfer), transfer)
        return _by_asset(originals.read(store, transfer))
    return {}


def _details(context: Context, given: Details, transfer: Transfer) -> Details:
    """A refund says what its original said, unless it says otherwise, so that a search for the sale finds both."""
    said = replace(
        given,
        description=given.description or transfer.description,
        reference=given.reference or transfer.reference,
    )
    return originals.following(context, said, transfer, Kind.REFUND)


def _by_asset(found: LockedOriginal) -> dict[str, Refundable]:
    originals.require_unreversed(found, "so there is nothing left to refund")
    return refunds.by_asset(found.original, found.given_back)


def _require_finished_saga(saga: Saga | None, transfer: Transfer) -> None:
    if saga and saga.status in saga_transfers.UNFINISHED:
        raise errors.NotRefundable(
            f"transfer {transfer} is a step of saga {saga.id}, which may yet undo it; refund it once that has ended",
            field="transfer",
            transfer_id=transfer.id,
            saga=saga.id,
        )


def _asset_code(store: Store, asset: AssetRef | None) -> str | None:
    code = asset if asset is None else code_of(asset, "asset")
    return code and store.catalogue.look_up((), [code]).asset(code).code
