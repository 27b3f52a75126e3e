"""Refunding a transfer. Whoever refunds or reverses it locks it first, so that they take turns."""

from contextlib import suppress
from dataclasses import replace

from ...core import errors, exchanges, refunds
from ...core.accounts import Policy
from ...core.details import Details
from ...core.envelope import Envelope, Kind, Line, Refund, net
from ...core.intent import intent_of
from ...core.keys import detail_arguments
from ...core.names import AccountRef, AssetRef, code_of, fold, reason_of
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.refunds import Refundable
from ...core.resolve import Draft, draft
from ...core.state import State
from ...models import Account, JournalLine, Saga, Transfer
from ...store import Store, lookup
from ...store.locked import LockedOriginal
from ...store.postings import Lock
from .. import attempts, expiry, pipeline, saga_transfers
from ..attempts import Attempt
from ..context import Context
from ..orders import Order
from . import originals


class Terms:
    """A refund that a caller has asked for."""

    def __init__(
        self,
        amount: object,
        asset: AssetRef | None,
        to: object,
        shortfall_to: AccountRef | None,
        reason: str,
        unwind: bool,
    ) -> None:
        if not isinstance(unwind, bool):
            raise errors.InvalidValue("unwind must be True or False", field="unwind")
        self.unwind = unwind
        self.wanted, self.to, self.reason = (
            refunds.wanted_of(amount),
            refunds.receivers_of(to),
            reason_of(reason),
        )
        self.asset = None if asset is None else code_of(asset, "asset")
        self.shortfall_to = None if shortfall_to is None else code_of(shortfall_to, "shortfall_to")
        given = {"amount": self.wanted, "asset": fold(self.asset or ""), "to": self.to, "reason": self.reason}
        given |= {"shortfall_to": fold(self.shortfall_to or ""), "unwind": unwind}
        self.arguments = {name: value for name, value in given.items() if value}


class _Refund(Order):
    is_new = False

    def __init__(self, attempt: Attempt, terms: Terms, found: LockedOriginal, given: Details) -> None:
        context, self.original, self.also = attempt.context, found.transfer.id, [terms.shortfall_to]
        parts, code = _by_asset(context.store, found), _asset_code(context.store, terms.asset)
        if not terms.unwind:
            left = refunds.in_asset(parts, code)
            if terms.to is None:
                left.payer()
            parts = {left.asset: left}
        self.terms, details = terms, _details(context, given, found.transfer)
        directory = context.store.catalogue.look_up((), parts)
        assets = {asset: directory.asset(asset) for asset in parts}
        if terms.unwind:
            paid = refunds.by_asset(found.original, ())
            self.shares, self.credits = exchanges.unwinding(paid, parts, code, terms.wanted, terms.to, assets)
        else:
            named = sum(terms.to.values()) if isinstance(terms.to, dict) else None
            self.shares = refunds.shares_of(left, terms.wanted or named, assets[left.asset])
            total = sum(share.amount for share in self.shares)
            self.credits = refunds.credits_of(left, terms.to, total, assets[left.asset])
        lines = refunds.lines_of(self.shares, self.credits)
        super().__init__(intent_of(lines, details), attempt.key, context.scope)

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        link = Refund(self.original, tuple(self.shares))
        return replace(
            super().resolve(drafted, state), kind=Kind.REFUND, refund=link, reason=self.terms.reason
        )


class _Chargeback(_Refund):
    """Who gives what is known only after the load, which is for the most that each account could have to give."""

    def require(self, needs: Needs, drafted: Draft) -> None:
        accounts = needs.directory.accounts
        self.covering = needs.directory.account(str(self.terms.shortfall_to)).code
        most = {(account, asset): amount for account, asset, amount in self.shares}
        covered = net(Line(self.covering, asset, amount) for _, asset, amount in self.shares)
        needs.moving(net(self.credits)).taking(most | covered)
        needs.floors.update(p for p in most if accounts[p[0]].policy is not Policy.NO_OVERDRAFT)

    def work_out(self, drafted: Draft, state: State) -> Draft:
        lines = refunds.chargeback_lines(self.shares, self.credits, self.covering, state)
        return draft(intent_of(lines, drafted.details), state.directory)


def refund(context: Context, ref: lookup.TransferRef, terms: Terms, details: Details) -> Receipt:
    store, id = context.store, lookup.transfer_id(ref)
    key = context.key(details.key, "refund", detail_arguments(details) | terms.arguments | {"transfer": id})
    kind, lock = (_Refund, Lock.SKIP) if terms.shortfall_to is None else (_Chargeback, Lock.WAIT)

    def check_saga(transfer: Transfer) -> None:
        _require_finished_saga(saga_transfers.unfinished_saga_of(store, transfer), transfer)

    def work(attempt: Attempt) -> Receipt:
        found = originals.lock(store, id, key, check_saga)
        return pipeline.commit(attempt, kind(attempt, terms, found, details), last=True)

    if kind is _Chargeback:
        # What has expired, or is locked for a moment, is still the account's, and must not count as a shortfall.
        credited = store.rows(Account).filter(lines__transfer__id=id, lines__amount__gt=0)
        expiry.free_overdue(store, store.run(lambda: list(credited.values_list("id", flat=True))))
    return attempts.write_transfer(context, work, key, lock)


def refundable(store: Store, ref: lookup.TransferRef, asset: AssetRef | None, to: object) -> int:
    parts, code = remaining(store, lookup.transfer(store, ref)), _asset_code(store, asset)
    with suppress(errors.NotRefundable):
        part = refunds.in_asset(parts, code)
        return sum(part.left.values()) if refunds.receivers_of(to) else part.total
    return 0


def remaining(store: Store, transfer: Transfer) -> dict[str, Refundable]:
    """What could be refunded now, by asset. It is empty where a refund would be refused whatever its amount."""
    with suppress(errors.NotRefundable, errors.AlreadyReversed):
        _require_finished_saga(saga_transfers.saga_of(store, transfer), transfer)
        return _by_asset(store, originals.read(store, transfer))
    return {}


def _details(context: Context, given: Details, transfer: Transfer) -> Details:
    """A refund says what its original said, unless it says otherwise, so that a search for the sale finds both."""
    said = replace(
        given,
        description=given.description or transfer.description,
        reference=given.reference or transfer.reference,
    )
    return originals.following(context, said, transfer, Kind.REFUND)


def _by_asset(store: Store, found: LockedOriginal) -> dict[str, Refundable]:
    originals.require_unreversed(found, "so there is nothing left to refund")
    parts = refunds.by_asset(found.original, found.given_back)
    if not found.given_back or all(len(part.payers) == 1 for part in parts.values()):
        return parts
    # Shares say only who gave. Where several paid, the refunds' own lines say who got.
    standing = originals.standing_refunds(store, found.transfer)
    got = store.rows(JournalLine).filter(transfer__in=standing.values("seq"), amount__gt=0)
    lines = [Line(*line) for line in got.values_list("account__code", "asset__code", "amount")]
    return refunds.by_asset(found.original, found.given_back, lines)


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
