"""`ledger.atomic()`: a block that plans in memory, holding no locks, and commits one transfer as it ends."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import partial
from types import TracebackType
from typing import Any, Self, Unpack

from ..core.amounts import positive
from ..core.assets import AssetState
from ..core.details import DetailArguments, Details
from ..core.envelope import Line
from ..core.errors import InvalidValue, LedgerError
from ..core.intent import intent_of
from ..core.keys import Key, detail_arguments, key_digest
from ..core.names import ISSUANCE, AccountRef, AssetRef, code_of, fold
from ..core.receipts import Receipt
from ..core.slices import Purse, Slice
from ..core.state import Balance, Directory
from ..core.validate import require_open_accounts, short
from ..models import Hold
from ..store import keys, lookup
from . import balances, commits, holds
from .context import Context
from .replay import once, require_unused
from .spending import Attempt, make_available, spend


class Block:
    """The `tx` of `with ledger.atomic() as tx`. Afterwards it has `receipt`, and `holds` in the order asked for.

    `receipt` is None if the block made no line.
    """

    def __init__(self, context: Context, details: Details) -> None:
        self.receipt: Receipt | None = None
        self.holds: list[Hold] = []
        self._context = context
        self._details = details
        self._purse = Purse()
        self._terms: list[holds.Terms] = []
        self._readings: list[int] = []
        self._recorded: list[int] | None = None

    def money(
        self, account: AccountRef, asset: AssetRef, amount: int | None = None, *, memo: str = ""
    ) -> Slice:
        """Take an amount from an account, or with no amount all that it has available."""
        code, counted = code_of(account, "account"), self._asset(asset)
        if amount is None:
            swept = self._reading(lambda: max(self._balance(code, counted.code).available, 0))
            return self._purse.draw(code, counted, swept, sweep=True, memo=memo)
        self._require_cover(code, counted, positive(amount))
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
        authority: AccountRef | None = None,
        **details: Unpack[DetailArguments],
    ) -> None:
        """Place a hold, after the block's transfer and in the same transaction. It appears in `holds`."""
        if details.get("key") is not None:
            raise InvalidValue("the block's key covers its holds; give the key to atomic()", field="key")
        shared = replace(self._details, key=None).arguments()
        terms = holds.terms_of(account, asset, amount, authority, expires_in, Details.of(**shared | details))
        self._require_cover(terms.line.account, self._asset(asset), amount)
        self._terms.append(terms)
        self._purse.script.append(["hold", terms.arguments()])

    def balance(self, account: AccountRef, asset: AssetRef) -> int:
        """The account's total, as the block so far would leave it."""
        return self._reading(
            lambda: self._balance(code_of(account, "account"), self._asset(asset).code).total
        )

    def __enter__(self) -> Self:
        self._purse.require_open()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._purse.closed = True
        if error is None:
            self._purse.require_all_used()
            arguments = detail_arguments(self._details) | {"script": self._purse.script}
            key = self._context.key(self._details.key, "atomic", arguments)
            once(
                self._context.store,
                key,
                partial(spend, self._context, partial(self._commit, key)),
                self._replay,
            )

    def _commit(self, key: Key | None, attempt: Attempt) -> None:
        context, receipt = self._context, None
        require_unused(context.store, key)
        if self._purse.lines:
            intent = intent_of(self._purse.lines, context.settled(self._details))
            receipt = Receipt(commits.post(context, commits.Request(intent, None), attempt))
        placed = [holds.place(context, terms, attempt) for terms in self._terms]
        result = {"transfer": receipt and receipt.transfer_id, "holds": [hold.id for hold in placed]}
        keys.record(context.store, key, result | {"readings": self._readings})
        self.receipt, self.holds = receipt, placed

    def _replay(self, result: dict[str, Any]) -> None:
        self.receipt = result["transfer"] and Receipt(result["transfer"], replayed=True)
        self.holds = [holds.replayed(self._context.store, {"hold": id}) for id in result["holds"]]

    def _has_committed(self) -> bool:
        """Asked after each look at the ledger, since a twin of this block can commit at any moment."""
        if self._recorded is None and self._details.key is not None:
            with self._context.store.reading():
                for used in keys.find(
                    self._context.store, [key_digest(self._context.scope, self._details.key)]
                ).values():
                    self._recorded = used.result.get("readings", [])
        return self._recorded is not None

    def _reading(self, read: Callable[[], int]) -> int:
        """A figure from the ledger, or the one that the block saw when it committed."""
        self._purse.require_open()
        value = read()
        if self._has_committed() and self._recorded and len(self._readings) < len(self._recorded):
            value = self._recorded[len(self._readings)]
        self._readings.append(value)
        return value

    def _asset(self, asset: AssetRef) -> AssetState:
        self._purse.require_open()
        with self._context.store.reading():
            return lookup.asset(self._context.store, asset).as_state()

    def _balance(self, account: str, asset: str) -> Balance:
        with self._context.store.reading():
            stored = balances.balance(self._context, account, asset, None)
        planned = self._planned(account, asset)
        return Balance(stored.total + planned.total, stored.available + planned.available)

    def _planned(self, account: str, asset: str) -> Balance:
        """How the block so far moves a balance."""

        def amount(line: Line) -> int:
            return (
                line.amount if (fold(line.account), fold(line.asset)) == (fold(account), fold(asset)) else 0
            )

        total = available = sum(map(amount, self._purse.lines))
        for line, authority, _, _ in self._terms:
            available -= amount(line)
            if authority is not None:
                total += amount(line._replace(account=authority)) - amount(line)
        return Balance(total, available)

    def _require_cover(self, code: str, asset: AssetState, amount: int) -> None:
        if fold(code) == ISSUANCE:
            return
        try:
            with self._context.store.reading():
                self._check_cover(code, asset, amount)
        except LedgerError:
            if not self._has_committed():
                raise

    def _check_cover(self, code: str, asset: AssetState, amount: int) -> None:
        account = self._context.account(code).as_state()
        position, directory = (
            (account.code, asset.code),
            Directory({account.code: account}, {asset.code: asset}),
        )
        require_open_accounts([position], directory)
        if not account.policy.has_floor:
            return
        stored = balances.balance(self._context, code, asset.code, None).available
        refusal = short(position, stored + self._planned(*position).available, amount, directory)
        if refusal.shortfall > 0 and not make_available(self._context, refusal, stored + refusal.shortfall):
            raise refusal
