"""`Credits`, the public front."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import Unpack

from asgiref.sync import sync_to_async
from django.db.models import QuerySet

from .. import days, telemetry
from ..core import errors
from ..core.amounts import positive, whole
from ..core.deadlines import deadline_of
from ..core.details import DetailArguments, Details
from ..core.intent import TransferBuilder
from ..core.names import AccountRef, AssetRef, code_of, reason_of
from ..core.receipts import Receipt
from ..core.splits import UpTo
from ..ledger import Ledger
from ..ledger.context import Context
from ..ledger.gathering import payments
from ..models import JournalLine
from ..store import Store, lookup, origins
from ..store.lookup import TransferRef
from . import charges, grants, lapses, wallets
from .charges import ordinary
from .errors import UnknownGrant
from .models import Grant, GrantQuerySet, Wallet

PRIORITIES = range(-1_000_000, 1_000_001)

_REFUSALS_OF_A_LAPSE = (errors.AccountFrozen, errors.AccountClosed, errors.CeilingExceeded, errors.Refused)


@telemetry.operations(prefix="credits.")
class Credits:
    """The credit of one wallet in one asset. `ledger` says on which database, within which scope, and who acts.

    Making one sends no query. Amounts are ints of minor units.
    """

    def __init__(self, wallet: AccountRef, asset: AssetRef, *, ledger: Ledger | None = None) -> None:
        self.ledger = ledger or Ledger()
        self.wallet, self.asset, self._named = (
            ordinary(wallet, "wallet"),
            code_of(asset, "asset"),
            (wallet, asset),
        )

    @property
    def using(self) -> str:
        """The alias of its ledger's database."""
        return self.ledger.using

    def grant(
        self,
        amount: int,
        *,
        source: AccountRef,
        expires_at: datetime | None = None,
        expires_in: timedelta | None = None,
        starts_at: datetime | None = None,
        priority: int = 0,
        lapses_to: AccountRef | None = None,
        **details: Unpack[DetailArguments],
    ) -> Grant:
        """Debit `source` for new credit. What is left at its deadline goes to `lapses_to`, or else back there."""
        if type(priority) is not int or priority not in PRIORITIES:
            raise errors.InvalidValue(
                "priority must be a whole number, within a million of 0", field="priority"
            )
        if not (starts_at is None or isinstance(starts_at, datetime)):
            raise errors.InvalidDate("starts_at must be a datetime with a time zone", field="starts_at")
        terms = grants.Terms(
            self.wallet,
            self.asset,
            positive(amount),
            ordinary(source, "source"),
            ordinary(source if lapses_to is None else lapses_to, "lapses_to"),
            priority,
            starts_at and days.first_instant(starts_at, "starts_at"),
            deadline_of(expires_in, expires_at),
        )
        charges.require_dated_now(given := Details.of(**details))
        return grants.grant(self._context(source, lapses_to, details), terms, given)

    def charge(
        self,
        amount: int,
        payee: AccountRef,
        *,
        partial: bool = False,
        wallet: bool = True,
        memo: str = "",
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """Pay from the grants in order, and then from the wallet's own money unless `wallet` is False.

        With `partial`, less than the whole amount will do.
        """
        charge = self._charge(amount, payee, partial, wallet, memo, details)
        return charges.commit(self._context(payee, details), charge)

    async def acharge(
        self,
        amount: int,
        payee: AccountRef,
        *,
        partial: bool = False,
        wallet: bool = True,
        memo: str = "",
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """As `charge`. Concurrent calls in one process share a transaction, as those of `Ledger.acommit` do."""
        if any(origins.from_elsewhere(self.ledger.using, (*self._named, payee, details))):
            await sync_to_async(self._context)(payee, details)
        charge = self._charge(amount, payee, partial, wallet, memo, details)
        return await payments.commit(
            self.ledger._using, charge, lambda: charges.commit(self._context(), charge)
        )

    def refund(
        self,
        charge: TransferRef,
        amount: int | None = None,
        *,
        reason: str = "",
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """Give `amount` of a charge back, or all that is left, to what it drew on last."""
        store = (context := self._context(details)).store

        def work() -> Receipt:
            drawn = self._drawn_by(store, charge)
            receipt = self.ledger.refund(charge, amount, to="last", reason=reason, **details)
            if receipt.replayed or not drawn:
                return receipt
            for id in sorted(lapses.due(store).filter(id__in=drawn).values_list("id", flat=True)):
                # Upkeep makes up for a refusal, which is no reason to keep the customer's refund from them.
                with suppress(*_REFUSALS_OF_A_LAPSE):
                    store.write(lambda: lapses.lapse(context, id))  # noqa: B023
            for wallet in self._row(store).filter(warned=True).select_related("account", "asset"):
                wallets.review(store, wallet)
            return receipt

        return store.write(work)

    def revoke(
        self, grant: Grant | int | str, *, to: AccountRef | None = None, reason: str = "", actor: object = ""
    ) -> Grant:
        """End a grant now. What it has left goes `to` that account, or else to its `lapses_to`."""
        context = self._context(to)
        store, id = context.store, str(grant.id if isinstance(grant, Grant) else grant)
        if not (lookup.spells_id(id) and store.run(self._grants(store).filter(pk=int(id)).exists)):
            raise UnknownGrant(f"{self.wallet} has no grant {id[:64]} in {self.asset}", field="grant")
        acting = context._replace(actor=context.acting(actor))
        return lapses.revoke(acting, int(id), None if to is None else ordinary(to, "to"), reason_of(reason))

    def balance(self, *, wallet: bool = True) -> int:
        """What a charge could take now. Of a wallet without a floor, only the money that it has is counted."""
        store = (context := self._context()).store

        def read() -> int:
            account, asset = context.account(self.wallet), lookup.asset(store, self.asset)
            return 0 if account.frozen or account.closed else wallets.level(store, account, asset, own=wallet)

        return store.read(read)

    def grants(self) -> list[Grant]:
        """Those that a charge could draw on now, in the order in which it would."""
        store = (context := self._context()).store

        def read() -> list[Grant]:
            context.account(self.wallet), lookup.asset(store, self.asset)
            running = self._grants(store).running(days.now()).with_remaining().in_order()
            return [grant for grant in running if grant.remaining > 0]

        return store.run(read)

    def set_low_mark(self, amount: int | None) -> None:
        """Have `credits.low` written whenever the balance falls to this or below. None takes the mark away."""
        if amount is not None and whole(amount) < 0:
            raise errors.InvalidAmount("a low mark cannot be negative", field="amount")
        store = (context := self._context()).store

        def work() -> None:
            wallet = wallets.take(store, context.account(self.wallet), lookup.asset(store, self.asset))
            if wallet.low_mark != amount:
                store.change(wallet, low_mark=amount, warned=False)

        store.write(work)

    def low_mark(self) -> int | None:
        """The mark, if the wallet has one."""
        store = self._context().store
        return store.run(self._row(store).values_list("low_mark", flat=True).first)

    def _charge(
        self, amount: int, payee: AccountRef, partial: bool, wallet: bool, memo: str, details: DetailArguments
    ) -> charges.Charge:
        if not isinstance(wallet, bool):
            raise errors.InvalidValue("wallet must be True or False", field="wallet")
        own, to = UpTo(self.wallet, None if wallet else 0), ordinary(payee, "payee")
        request = TransferBuilder().draw([own], to, self.asset, amount, partial=partial, memo=memo)
        return charges.Charge(self.ledger.scope, self.ledger.actor, request, Details.of(**details))

    def _drawn_by(self, store: Store, charge: TransferRef) -> list[int]:
        """The grants that it drew on. Whatever else paid in it must be the wallet."""
        transfer, (wallet, asset) = lookup.transfer(store, charge), wallets.place_of(self.wallet, self.asset)
        debits = store.rows(JournalLine).filter(transfer=transfer, amount__lt=0)
        others = debits.exclude(account__folded=wallet, asset__folded=asset).values_list("account", flat=True)
        drawn = list(self._grants(store).filter(pk__in=others).values_list("pk", flat=True))
        if set(others) - set(drawn):
            raise errors.NotRefundable(
                f"transfer {transfer} is no charge of {self.wallet} in {self.asset}",
                field="transfer",
                transfer_id=transfer.id,
            )
        return drawn

    def _row(self, store: Store) -> QuerySet[Wallet]:
        account, asset = wallets.place_of(self.wallet, self.asset)
        return store.rows(Wallet).filter(account__folded=account, asset__folded=asset)

    def _grants(self, store: Store) -> GrantQuerySet:
        return wallets.grants_in(store).filter(wallet__in=self._row(store))

    def _context(self, *named: object) -> Context:
        return self.ledger._context(*self._named, *named)
