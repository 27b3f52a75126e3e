"""`Ledger`, the public front. The work is in the modules beside it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any, Literal, TypeVar, Unpack

from asgiref.sync import sync_to_async

from .. import telemetry
from ..core import limits
from ..core.assets import AssetState
from ..core.deadlines import deadline_of
from ..core.details import DetailArguments, Details, KeyRef, actor_of
from ..core.envelope import Envelope
from ..core.errors import LedgerError
from ..core.handmade import amended
from ..core.intent import Intent, TransferBuilder
from ..core.names import AccountRef, AssetRef, BookRef, text
from ..core.receipts import Correction, Plan, Receipt
from ..core.state import Balance
from ..models import (
    Account,
    AccountVersion,
    Asset,
    Book,
    Erasure,
    Event,
    Hold,
    PendingSaga,
    PeriodChange,
    Saga,
    Transfer,
)
from ..store import alias_for, lookup, origins, store_for
from ..store.lookup import TransferRef
from . import balances, by_key, events, orders
from .blocks.block import Block
from .chart import accounts, assets, books, closings, periods
from .chart.accounts import AccountArguments
from .chart.assets import AssetChanges
from .chart.books import BookArguments
from .context import Context
from .erasure import runs as erasures
from .erasure.runs import ErasurePlan
from .gathering import payments
from .reserved import holds, reservations
from .sagas import controls, saga_commits
from .sagas.steps import Step
from .transfers import commits, corrections, envelopes, refunds, reversals
from .upkeep import consolidation, passes
from .upkeep.steps import Upkeep

Result = TypeVar("Result")


@telemetry.operations(but=("atomic", "transaction"))
class Ledger:
    """The books on one database. It keeps no state, so one instance can serve every thread.

    `using` is a database alias; by default the routers choose. Keys are unique within `scope`. `actor`, a user or
    any text, is recorded on whatever does not name its own. Accounts and assets are given as objects or by code,
    books as objects or by name, and amounts as ints of minor units.
    """

    def __init__(self, using: str | None = None, *, scope: str = "", actor: object = "") -> None:
        self._using = using
        self.scope = text(scope, "scope", limits.CODE)
        self.actor = actor_of(actor)

    @property
    def using(self) -> str:
        """The alias of the database that this ledger reads and writes."""
        return alias_for(self._using)

    # Assets, books and accounts

    def create_asset(
        self, code: str, decimals: int, *, name: str = "", unit: int | None = None, actor: object = ""
    ) -> Asset:
        """Add an asset. With a `unit`, each credit is cut into postings of at most that size."""
        return assets.create(self._context(), AssetState(0, code, decimals, unit, name), actor)

    def get_or_create_asset(
        self, code: str, decimals: int, *, name: str = "", unit: int | None = None, actor: object = ""
    ) -> tuple[Asset, bool]:
        """Return the asset, and whether this call added it. Other `decimals` than it has raise `AlreadyExists`."""
        return assets.get_or_create(self._context(), AssetState(0, code, decimals, unit, name), actor)

    def update_asset(self, asset: AssetRef, *, actor: object = "", **changes: Unpack[AssetChanges]) -> Asset:
        """Change `name` or `unit`, or `decimals` while the asset is unused."""
        return assets.update(self._context(asset), asset, changes, actor)

    def create_book(self, name: str, *, actor: object = "", **allowed: Unpack[BookArguments]) -> Book:
        """Add a book, which lists the `assets` and `accounts` that a transfer under it may touch.

        It also allows every account that has one of its `flags`.
        """
        return books.create(self._context(), name, allowed, actor)

    def update_book(self, book: BookRef, *, actor: object = "", **allowed: Unpack[BookArguments]) -> Book:
        """Replace whichever of `assets`, `flags` and `accounts` are given."""
        return books.update(self._context(book), book, allowed, actor)

    def create_account(
        self,
        code: str,
        *,
        key: KeyRef | None = None,
        actor: object = "",
        reason: str = "",
        **settings: Unpack[AccountArguments],
    ) -> Account:
        """Open an account, `NO_OVERDRAFT` unless it is given another `policy`."""
        return accounts.create(self._context(settings), code, settings, actor, reason, key)

    def get_or_create_account(
        self, code: str, *, actor: object = "", reason: str = "", **settings: Unpack[AccountArguments]
    ) -> tuple[Account, bool]:
        """The account, and whether this call opened it. One that exists keeps the settings that it has."""
        return accounts.get_or_create(self._context(settings), code, settings, actor, reason)

    def update_account(
        self,
        account: AccountRef,
        *,
        actor: object = "",
        reason: str = "",
        **settings: Unpack[AccountArguments],
    ) -> Account:
        """Replace whichever settings are given, as a new version."""
        return accounts.update(self._context(account, settings), account, settings, actor, reason)

    def freeze(
        self, account: AccountRef, *, debits_only: bool = False, reason: str = "", actor: object = ""
    ) -> Account:
        """Refuse every debit and credit of the account until `unfreeze`. With `debits_only`, money can still come in.

        Asking for `debits_only` does not loosen a full freeze.
        """
        return accounts.freeze(self._context(account), account, actor, reason, debits_only)

    def unfreeze(self, account: AccountRef, *, reason: str = "", actor: object = "") -> Account:
        """Lift a freeze. Any escrow whose return the freeze had delayed then goes back to its payer."""
        return accounts.unfreeze(self._context(account), account, actor, reason)

    def close(self, account: AccountRef, *, reason: str = "", actor: object = "") -> Account:
        """Close an empty account for good."""
        return accounts.close(self._context(account), account, actor, reason)

    # Reading

    def account(self, account: AccountRef) -> Account:
        """The account as it now stands."""
        return self._run(lambda context: context.account(account), account)

    def asset(self, asset: AssetRef) -> Asset:
        """The asset as it now stands."""
        return self._run(lambda context: lookup.asset(context.store, asset), asset)

    def book(self, book: BookRef) -> Book:
        """The book as it now stands."""
        return self._run(lambda context: lookup.book(context.store, book), book)

    def transfer(self, transfer: TransferRef) -> Transfer:
        """The transfer of a receipt, or with this id."""
        return self._run(lambda context: lookup.transfer(context.store, transfer))

    def transfer_by_key(self, key: KeyRef) -> Transfer:
        """The transfer that was made with this key, in this ledger's key namespace."""
        return self._run(lambda context: by_key.transfer(context.store, context.scope, key))

    def account_history(self, account: AccountRef) -> list[AccountVersion]:
        """Every version of the account, oldest first."""
        return self._run(lambda context: accounts.history(context, account), account)

    def balance(
        self, account: AccountRef, asset: AssetRef, *, at: date | datetime | None = None, branch: bool = False
    ) -> int:
        """The total now, or `at` an instant or the end of a day. Positive is a credit balance.

        With `branch`, it is the total of every account under that code, as in `Account.objects.under`.
        """
        if branch:
            return self._run(
                lambda context: balances.branch_total(context, account, asset, at), account, asset
            )
        return self._run(lambda context: balances.balance(context, account, asset, at).total, account, asset)

    def balances(self, account: AccountRef, *, at: date | datetime | None = None) -> dict[str, Balance]:
        """Total, available and reserved, by asset code. An asset that the account lacks reads as zero."""
        return self._run(lambda context: balances.balances(context, account, at), account)

    def events(self, after: int = 0, limit: int = 100) -> list[Event]:
        """The events numbered above `after`, in order and with no gap."""
        return self._run(lambda context: events.events(context.store, after, limit))

    def consume(self, name: str, handler: Callable[[Event], object], *, limit: int = 100) -> int:
        """Give `handler` the next events that the consumer `name` has not had, and return how many.

        Its place is stored in the same transaction as the handler's work, so on this database that happens exactly
        once. If the handler raises, so does this, and that event comes again.
        """
        return events.consume(self._context().store, name, handler, limit)

    def committed_keys(self, keys: Iterable[KeyRef]) -> set[str]:
        """Which of these keys have been used, in this ledger's key namespace."""
        return self._run(lambda context: by_key.committed(context.store, context.scope, keys))

    # Moving value

    def pay(
        self,
        payer: AccountRef,
        payee: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        memo: str = "",
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """Debit `payer` and credit `payee`."""
        return self.commit(TransferBuilder().pay(payer, payee, asset, amount, memo=memo).build(**details))

    def deposit(
        self,
        account: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        external: AccountRef,
        memo: str = "",
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """Bring value in from an external account."""
        return self.commit(
            TransferBuilder().deposit(account, asset, amount, external=external, memo=memo).build(**details)
        )

    def withdraw(
        self,
        account: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        external: AccountRef,
        memo: str = "",
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """Send value out to an external account."""
        return self.commit(
            TransferBuilder().withdraw(account, asset, amount, external=external, memo=memo).build(**details)
        )

    def commit(self, intent: Intent, *, saga: bool = False, **details: Unpack[DetailArguments]) -> Receipt:
        """Make the transfer that a `TransferBuilder` built.

        With `saga=True` it takes three transactions, which record the request, reserve the funds and finalize.
        """
        return (saga_commits.commit if saga else commits.commit)(
            self._context(intent, details), amended(intent, details)
        )

    def commit_many(self, intents: Iterable[Intent], *, key: KeyRef | None = None) -> list[Receipt]:
        """Make the transfers in order, all or nothing. A refusal's `index` says which intent was refused."""
        return commits.commit_many(self._context(), intents, key)

    def commit_each(self, intents: Iterable[Intent]) -> list[Receipt | LedgerError]:
        """Make the transfers in order and in one transaction. Each gives its receipt, or its own refusal.

        A failure of the whole transaction is raised instead, as `OutcomeUnknown` if it may have committed.
        """
        return commits.commit_each(self._context(), intents)

    def plan(self, intent: Intent, **details: Unpack[DetailArguments]) -> Plan:
        """A dry run: the postings, lines and balances that `commit` would give, or its refusal."""
        return envelopes.plan(self._context(intent, details), amended(intent, details))

    def resolve(self, intent: Intent, **details: Unpack[DetailArguments]) -> Envelope:
        """Choose the postings that an intent would consume and create, without locking them."""
        return envelopes.resolve(self._context(intent, details), amended(intent, details))

    def commit_envelope(self, envelope: Envelope, *, key: KeyRef | None = None) -> Receipt:
        """Commit exactly this envelope. Committing the same envelope again is a replay."""
        return envelopes.commit_envelope(self._context(envelope), envelope, key)

    def reverse(
        self, transfer: TransferRef, *, reason: str = "", **details: Unpack[DetailArguments]
    ) -> Receipt:
        """Undo a transfer by committing its opposite lines. A second call replays the first, even without a key."""
        return reversals.reverse(self._context(details), transfer, reason, Details.of(**details))

    def refund(
        self,
        transfer: TransferRef,
        amount: int | Mapping[Any, int] | None = None,
        *,
        asset: AssetRef | None = None,
        to: Literal["last"] | Mapping[Any, int] | None = None,
        shortfall_to: AccountRef | None = None,
        unwind: bool = False,
        reason: str = "",
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """Give `amount` of a payment or a capture back to whoever paid, or with no amount all that is left.

        Those who were credited give it in proportion, or as a dict of accounts to amounts says. With `shortfall_to`
        it is a chargeback: each gives what it has available, and that account gives the rest.
        If several paid, `to` says who gets it: `"last"` for the last payer first, or a dict of payers to amounts.
        With `unwind`, the same fraction of every other asset goes back too, as an exchange needs.
        """
        context, terms = (
            self._context(amount, asset, to, shortfall_to, details),
            refunds.Terms(amount, asset, to, shortfall_to, reason, unwind),
        )
        return refunds.refund(context, transfer, terms, Details.of(**details))

    def refundable(
        self, transfer: TransferRef, asset: AssetRef | None = None, *, to: Literal["last"] | None = None
    ) -> int:
        """How much `refund` could give back with these arguments. It is 0 where that would be refused."""
        store = self._context(asset).store
        return store.read(lambda: refunds.refundable(store, transfer, asset, to))

    def correct(
        self,
        transfer: TransferRef,
        replacement: Intent,
        *,
        reason: str = "",
        **details: Unpack[DetailArguments],
    ) -> Correction:
        """Reverse a transfer and commit its replacement, both or neither.

        While the original's day is open, the reversal takes the original's date, and so does an undated replacement.
        """
        return corrections.correct(
            self._context(replacement, details), transfer, amended(replacement, details), reason
        )

    def atomic(
        self, *, lock: Iterable[AccountRef] | None = None, **details: Unpack[DetailArguments]
    ) -> Block:
        """A `with` block that cuts money into slices, and commits one transfer as it ends.

        With `lock` it is a transaction, and what it reads of those accounts stays true until it commits.
        """
        return Block(self._context(details), Details.of(**details), () if lock is None else lock)

    def transaction(self) -> AbstractContextManager[None]:
        """Django's `transaction.atomic()` on this ledger's database, which on SQLite also takes the write lock."""
        return self._context().store.callers_transaction()

    # From async code

    async def acommit(
        self, intent: Intent, *, saga: bool = False, **details: Unpack[DetailArguments]
    ) -> Receipt:
        """The async form of `commit`. Concurrent calls in one process share a transaction, but not their results."""
        if any(origins.from_elsewhere(self.using, (intent, details))):
            await sync_to_async(self._context)(intent, details)
        intent = amended(intent, details)
        alone = partial(self.commit, intent, saga=saga)
        # A gathered payment does not pass through `commit`, so it would skip whatever a host has put there.
        if saga or getattr(self.commit, "__func__", None) is not _OWN_COMMIT:
            return await sync_to_async(alone)()
        return await payments.commit(self._using, orders.payment(self.scope, self.actor, intent), alone)

    async def apay(
        self,
        payer: AccountRef,
        payee: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        memo: str = "",
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """The async form of `pay`. Calls that one process makes at the same time share a transaction."""
        return await self.acommit(
            TransferBuilder().pay(payer, payee, asset, amount, memo=memo).build(**details)
        )

    async def abalance(
        self, account: AccountRef, asset: AssetRef, *, at: date | datetime | None = None, branch: bool = False
    ) -> int:
        """The async form of `balance`."""
        return await sync_to_async(self.balance)(account, asset, at=at, branch=branch)

    # Reserved funds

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
        """Set an exact amount aside. With an `authority` it is an escrow, and the amount waits in that account."""
        context, deadline = (
            self._context(account, asset, authority, details),
            deadline_of(expires_in, expires_at),
        )
        order = holds.Opening(context, account, asset, amount, authority, deadline, Details.of(**details))
        return holds.hold(context, order)

    def capture(
        self,
        hold: Hold | int,
        to: AccountRef | Mapping[Any, int],
        amount: int | None = None,
        *,
        final: bool = True,
        **details: Unpack[DetailArguments],
    ) -> Receipt:
        """Pay a hold out. `to` is one account, which gets `amount` or all that is left, or a dict of payees to amounts.

        The capture ends the hold and frees the rest, unless `final` is false.
        """
        return holds.capture(self._context(to, details), hold, to, amount, final, Details.of(**details))

    def void(
        self, hold: Hold | int, *, reason: str = "", key: KeyRef | None = None, actor: object = ""
    ) -> Hold:
        """End a hold, and free all that it has left."""
        return holds.void(self._context(), hold, key, actor, reason)

    def reserve(
        self,
        request: Intent | Envelope,
        *,
        expires_in: timedelta | None = None,
        expires_at: datetime | None = None,
        **details: Unpack[DetailArguments],
    ) -> PendingSaga:
        """Validate a transfer and reserve its postings, for 15 minutes unless told otherwise."""
        return reservations.reserve(
            self._context(request, details), request, deadline_of(expires_in, expires_at), details
        )

    def finalize(
        self, reservation: PendingSaga | int, *, key: KeyRef | None = None, actor: object = ""
    ) -> Receipt:
        """Commit a reserved transfer. If it is refused, the funds stay reserved."""
        return reservations.finalize(self._context(), reservation, key, actor)

    def release(
        self, reservation: PendingSaga | int, *, key: KeyRef | None = None, actor: object = ""
    ) -> PendingSaga:
        """Give a reservation's funds back."""
        return reservations.release(self._context(), reservation, key, actor)

    # Sagas

    def run_saga(
        self, steps: Iterable[Step], *, name: str = "", key: KeyRef | None = None, actor: object = ""
    ) -> Saga:
        """Run steps in order, undoing the finished ones if one fails. The result's `status` says how it ended."""
        return controls.run(type(self), self._context(), steps, name, key, actor)

    def resume_saga(
        self, saga: Saga | int, data: Mapping[str, Any] | None = None, *, actor: object = ""
    ) -> Saga:
        """Run a paused saga's step again, with `data` as its `resumed_with`."""
        return controls.resume(type(self), self._context(), saga, data, actor)

    def retry_saga(self, saga: Saga | int, *, compensate: bool = False, actor: object = "") -> Saga:
        """Run again the step at which a saga that needs attention has stopped.

        With `compensate=True`, you vouch that the step did not happen, and the earlier steps are undone instead.
        """
        return controls.retry(type(self), self._context(), saga, compensate, actor)

    def dismiss_saga(self, saga: Saga | int, *, reason: str = "", actor: object = "") -> Saga:
        """Record that a saga which needs attention was settled by other means."""
        return controls.dismiss(self._context(), saga, actor, reason)

    # Periods

    def close_period(self, through: date, *, reason: str = "", actor: object = "") -> PeriodChange:
        """Close the books through a day that has ended, so that nothing more can be dated on or before it."""
        return periods.close(self._context(), through, actor, reason)

    def reopen_period(
        self, through: date | None = None, *, reason: str = "", actor: object = ""
    ) -> PeriodChange:
        """Reopen the days after `through`, which stays closed. With no day, reopen everything."""
        return periods.reopen(self._context(), through, actor, reason)

    def mark_closing(self, transfer: TransferRef, *, reason: str = "", actor: object = "") -> bool:
        """Mark a closing entry, so that the financial statements leave it out. Return whether that changed anything."""
        return closings.set_mark(self._context(), transfer, True, actor, reason)

    def unmark_closing(self, transfer: TransferRef, *, reason: str = "", actor: object = "") -> bool:
        """Take the mark off a closing entry. Return whether that changed anything."""
        return closings.set_mark(self._context(), transfer, False, actor, reason)

    def closed_through(self) -> date | None:
        """The last closed day, or None if no period is closed."""
        return self._run(lambda context: periods.closed_through(context.store))

    # Personal data

    def plan_erasure(
        self,
        *,
        accounts: Iterable[AccountRef] = (),
        transfers: Iterable[TransferRef] = (),
        actors: Iterable[object] = (),
        keep: Iterable[str] = (),
    ) -> ErasurePlan:
        """Count the rows that `erase` would change, by kind, and list what it would be refused for. Writes nothing."""
        accounts = origins.listed(accounts, limits.ERASURE)
        store = self._context(accounts).store
        return store.run(
            lambda: erasures.plan(store, erasures.asked(store, accounts, transfers, actors, keep))
        )

    def erase(
        self,
        *,
        accounts: Iterable[AccountRef] = (),
        transfers: Iterable[TransferRef] = (),
        actors: Iterable[object] = (),
        keep: Iterable[str] = (),
        reason: str = "",
        key: KeyRef | None = None,
        actor: object = "",
    ) -> Erasure:
        """Erase the texts of these accounts and transfers, and these actors wherever they stand. It cannot be undone.

        Money never changes, and the audit stays clean. `keep` names fields to retain, such as "reference". It works
        in steps, and after a crash upkeep or the same call carries it on. Without a `key`, a late repeat also erases
        what has been written since.
        """
        accounts = origins.listed(accounts, limits.ERASURE)
        context = self._context(accounts)
        wanted = context.store.run(lambda: erasures.asked(context.store, accounts, transfers, actors, keep))
        return erasures.erase(context, wanted, reason, actor, key)

    # Upkeep

    def recover(self) -> Upkeep:
        """Settle what dead processes left: saga commits, expired reservations and sagas."""
        return self._run(lambda context: passes.recover(type(self), context))

    def consolidate(self, account: AccountRef, asset: AssetRef) -> int:
        """Merge an account's active postings now, and return how many fewer there are."""
        return self._run(
            lambda context: consolidation.consolidate_account(context, account, asset), account, asset
        )

    def upkeep(self, *, stopping: Callable[[], bool] = lambda: False) -> Upkeep:
        """One pass of recovering, expiring, consolidating, numbering and rolling up; cut short by `stopping()`."""
        return self._run(lambda context: passes.upkeep(type(self), context, stopping))

    def _context(self, *named: object) -> Context:
        """`named` are the arguments that can hold an account, an asset or a book."""
        origins.require_own(store := store_for(self._using), *named)
        return Context(store, self.scope, self.actor)

    def _run(self, work: Callable[[Context], Result], *named: object) -> Result:
        context = self._context(*named)
        return context.store.run(lambda: work(context))


_OWN_COMMIT = Ledger.commit
