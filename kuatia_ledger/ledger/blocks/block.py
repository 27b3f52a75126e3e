"""`ledger.atomic()`: a block that plans in memory, and commits one transfer as it ends."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from types import TracebackType
from typing import Any, NamedTuple, Self, Unpack

from ... import telemetry
from ...core import limits
from ...core.amounts import positive
from ...core.assets import AssetState
from ...core.deadlines import deadline_of
from ...core.details import DetailArguments, Details
from ...core.envelope import Line, Position
from ...core.errors import InvalidValue, SliceAlreadyUsed
from ...core.keys import detail_arguments
from ...core.names import ISSUANCE, AccountRef, AssetRef, code_of, fold
from ...core.receipts import Receipt
from ...core.slices import Purse, Slice
from ...core.state import Balance, Directory, unknown_asset
from ...core.validate import require_open_accounts, short
from ...models import Hold
from ...store import keys, origins
from ...store.catalogue import stored_asset
from .. import attempts, balances, pipeline
from ..attempts import Attempt
from ..context import Context
from ..reserved import holds
from . import sweeps
from .recorded_reads import RecordedReads


class _Outcome(NamedTuple):
    receipt: Receipt | None
    holds: list[Hold]
    replayed: bool = False


class Block:
    """The `tx` of `with ledger.atomic() as tx`. Afterwards it has `receipt`, and `holds` in the order asked for.

    `receipt` is None if the block made no line.
    """

    def __init__(self, context: Context, details: Details, lock: Iterable[AccountRef] = ()) -> None:
        self.receipt: Receipt | None = None
        self.holds: list[Hold] = []
        self._context = context
        self._details = details
        if isinstance(lock, str) or not isinstance(lock, Iterable):
            raise InvalidValue("lock must be a list of accounts", field="lock")
        origins.require_own(context.store, locked := list(lock))
        self._locked = [code_of(account, "lock") for account in locked]
        limits.require_at_most(len(locked), limits.PARTIES, "lock", "accounts")
        self._transaction = ExitStack()
        self._purse = Purse()
        self._entered = False
        self._openings: list[holds.Opening] = []
        self._promised: list[Hold] = []
        self._assets: dict[str, AssetState] = {}
        self._swept: dict[Position, int] = {}
        self._reads = RecordedReads(context, details.key)

    def money(
        self, account: AccountRef, asset: AssetRef, amount: int | None = None, *, memo: str = ""
    ) -> Slice:
        """Take an amount from an account, or with no amount all that it has available."""
        code, counted = code_of(account, "account"), self._asset(asset, account)
        if amount is None:
            swept = self._reads.take(partial(self._all_available, code, counted))
            if swept:
                self._swept[code, counted.code] = swept - self._purse.moved(code, counted).available
            return self._purse.draw(code, counted, swept, sweep=True, memo=memo)
        amount = positive(amount)
        self._reads.check(partial(self._require_cover, code, counted, amount))
        return self._purse.draw(code, counted, amount, sweep=False, memo=memo)

    def mint(self, asset: AssetRef, amount: int, *, memo: str = "") -> Slice:
        """Issue new value, from the issuance account."""
        return self._purse.draw(ISSUANCE, self._asset(asset), positive(amount), sweep=False, memo=memo)

    def hold(
        self,
        account: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        expires_in: timedelta | None = None,
        expires_at: datetime | None = None,
        authority: AccountRef | None = None,
        **details: Unpack[DetailArguments],
    ) -> Hold:
        """Place a hold, after the block's transfer and in the same transaction. It is blank until the block ends."""
        if details.get("key") is not None:
            raise InvalidValue("the block's key covers its holds; give the key to atomic()", field="key")
        shared = replace(self._details, key=None, only_if=()).arguments()
        counted, said = self._asset(asset, account, authority, details), Details.of(**shared | details)
        order = holds.Opening(
            self._context, account, asset, amount, authority, deadline_of(expires_in, expires_at), said
        )
        payer, _, amount, _ = order.line
        self._reads.check(partial(self._require_cover, payer, counted, amount))
        self._purse.set_aside(payer, counted, amount, order.authority, order.arguments)
        self._openings.append(order)
        self._promised.append(Hold())
        return self._promised[-1]

    def balance(self, account: AccountRef, asset: AssetRef) -> int:
        """The account's total, as the block so far would leave it."""
        code, counted = code_of(account, "account"), self._asset(asset, account)
        return self._reads.take(
            lambda: self._stored(code, counted).total + self._purse.moved(code, counted).total
        )

    def available(self, account: AccountRef, asset: AssetRef) -> int:
        """As `balance`, but without what is held or reserved."""
        code, counted = code_of(account, "account"), self._asset(asset, account)
        return self._reads.take(
            lambda: self._stored(code, counted).available + self._purse.moved(code, counted).available
        )

    def __enter__(self) -> Self:
        if self._entered:
            raise SliceAlreadyUsed("a block is entered once; start another with ledger.atomic()")
        self._entered = True
        if self._locked:
            self._transaction.enter_context(sweeps.locking(self._context, self._locked))
        self._purse.open = True
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._purse.open = False
        if error is not None:
            self._transaction.__exit__(kind, error, trace)
            return
        with self._transaction:
            receipt, placed, _ = self._finish()
        self.receipt = receipt
        for promised, hold in zip(self._promised, placed, strict=True):
            vars(promised).update(vars(hold))
        self.holds = self._promised

    @telemetry.operation("atomic", lambda block: block._context.store.alias)
    def _finish(self) -> _Outcome:
        self._purse.require_all_used()
        origins.require_own(self._context.store, self._purse.payees)
        arguments = detail_arguments(self._details) | {"script": self._purse.script}
        key = self._context.key(self._details.key, "atomic", arguments)
        return attempts.write(self._context, self._commit, key, self._replay, checks_key=not self._swept)

    def _commit(self, attempt: Attempt) -> _Outcome:
        context, lines, key = self._context, self._purse.lines, attempt.key
        context.store.defer_writes()
        transfers = [sweeps.Sweeping(context, lines, self._details, self._swept)] if lines else []
        if not lines and (only_if := self._details.only_if):
            # No transfer carries the block's conditions, so its first hold does, or they are tested by themselves.
            if self._openings:
                self._openings[0].only_if = only_if + self._openings[0].intent.details.only_if
            else:
                pipeline.require_conditions(attempt, only_if, key)
        entries, placed = holds.place(attempt, [*transfers, *self._openings], key)
        receipt = Receipt(entries[0].id) if lines else None
        result = {"transfer": receipt and receipt.transfer_id, "holds": [hold.id for hold in placed]}
        keys.record(context.store, key, result | {"readings": self._reads.taken})
        return _Outcome(receipt, placed)

    def _replay(self, result: dict[str, Any]) -> _Outcome:
        return _Outcome(
            result["transfer"] and Receipt(result["transfer"], replayed=True),
            [attempts.replayed(self._context.store, Hold, id) for id in result["holds"]],
            replayed=True,
        )

    def _asset(self, ref: AssetRef, *named: object) -> AssetState:
        self._purse.require_open()
        origins.require_own(self._context.store, ref, *named)
        code = code_of(ref, "asset")
        if code not in self._assets:
            store = self._context.store
            if (asset := store.run(lambda: stored_asset(store, fold(code)))) is None:
                raise unknown_asset(code)
            self._assets[code] = asset
        return self._assets[code]

    def _stored(self, code: str, asset: AssetState) -> Balance:
        return balances.balance(self._context, code, asset.code, None)

    def _all_available(self, code: str, asset: AssetState) -> int:
        stored = sweeps.available(self._context.store, self._context.account(code).as_state(), asset)
        return max(stored + self._purse.moved(code, asset).available, 0)

    def _require_cover(self, code: str, asset: AssetState, amount: int) -> None:
        if fold(code) == ISSUANCE:
            return
        account, (_, stored) = balances.funds(self._context, code, asset.code)
        position = account.code, asset.code
        directory = Directory({account.code: account}, {asset.code: asset})
        require_open_accounts([position], [Line(*position, -amount)], directory)
        if account.policy.has_floor:
            refusal = short(position, stored + self._purse.moved(code, asset).available, amount, directory)
            if refusal.shortfall > 0:
                sweeps.require_in_reach(self._context.store, account, refusal, stored)
