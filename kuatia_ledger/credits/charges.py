"""A charge is a draw whose sources are found under the wallet's lock, each time that the pipeline tries it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from ..core import errors
from ..core.canonical import milliseconds
from ..core.details import Details
from ..core.envelope import Line
from ..core.intent import TransferBuilder
from ..core.keys import intent_arguments, request_key
from ..core.names import AccountRef, code_of, fold
from ..core.needs import Needs
from ..core.receipts import Receipt
from ..core.resolve import Draft
from ..core.shortfalls import Funds
from ..core.splits import UpTo
from ..core.state import State
from ..core.validate import require_open_accounts
from ..ledger import attempts, pipeline
from ..ledger.context import Context, completed
from ..ledger.orders import Order
from ..store import Store
from ..store.commit.rows import Entry
from ..store.database import Raced
from . import wallets
from .models import BRANCH
from .wallets import Place, Standing


def is_of_a_grant(code: str) -> bool:
    return fold(code).startswith(f"{BRANCH}:")


def ordinary(account: AccountRef, field: str) -> str:
    if is_of_a_grant(code := code_of(account, field)):
        raise errors.ReservedAccount(f"{code} holds a grant; name another account", field=field, account=code)
    return code


def require_dated_now(details: Details) -> None:
    if details.effective_at is not None:
        raise errors.InvalidDate(
            "credit is granted and charged now; leave effective_at out", field="effective_at"
        )


def _find_sources(store: Store, orders: Sequence[Order]) -> None:
    charges, wanted = cast(Sequence[Charge], orders), Counter[Place]()
    standings = wallets.lock(store, [charge.place for charge in charges])
    for charge in charges:
        wanted[charge.place] += charge.asked.amount
        charge.draw_on(standings[charge.place], wanted[charge.place])


class Charge(Order):
    """`request` is a draw on the wallet alone. Its key stands for that, so a retry replays whatever the grants."""

    prepare = staticmethod(_find_sources)

    def __init__(self, scope: str, actor: str, request: TransferBuilder, details: Details) -> None:
        require_dated_now(details)
        intent = replace(request.build(), details=details)
        key = request_key(scope, details.key, "charge", details.key and intent_arguments(intent))
        super().__init__(replace(intent, details=completed(details, actor)), key, scope)
        [self.asked] = intent.splits
        [self.own] = self.asked.parties
        self.also, self.place = [self.own.account], wallets.place_of(self.own.account, self.asked.asset)
        self._names_all = False

    def draw_on(self, standing: Standing, wanted: int) -> None:
        """Name only as many grants as `wanted` takes, so that the others cost no lock and no load."""
        self.standing, self.sources = standing, []
        for source in standing.sources:
            if wanted > 0 or self._names_all:
                self.sources.append(source)
                wanted -= source.available
        self._is_cut = wanted <= 0 and not self._names_all
        # With a limit of its own, a grant stops at zero even if somebody has changed its account's policy.
        parties = [UpTo(source.code, balance=0) for source in self.sources] + [self.own] * (not self._is_cut)
        self.intent = replace(self.intent, splits=(self.asked._replace(parties=tuple(parties)),))

    def require(self, needs: Needs, drafted: Draft) -> None:
        super().require(needs, drafted)
        if self.standing.low_mark is not None:
            directory = needs.directory
            needs.read.add((directory.account(self.own.account).code, directory.asset(self.asked.asset).code))

    def work_out(self, drafted: Draft, state: State) -> Draft:
        now = milliseconds(state.now)
        if any(source.deadline and source.deadline <= now for source in self.sources):
            raise Raced("a grant has expired during the wait for a lock")
        wallet, asset = (
            state.directory.account(self.own.account).code,
            state.directory.asset(self.asked.asset),
        )
        # A freeze of the wallet stops its grants too.
        require_open_accounts([(wallet, asset.code)], [Line(wallet, asset.code, -1)], state.directory)
        try:
            made = super().work_out(drafted, state)
        except errors.InsufficientFunds as refusal:
            self._require_all_named()
            told = f"{asset.show(refusal.available)}, {asset.show(refusal.shortfall)} short"
            words = f"{wallet} has credit of {told} of {asset.show(self.asked.amount)}"
            facts = refusal.facts | {"accounts": [wallet]}
            raise errors.InsufficientFunds(words, field=refusal.field, **facts) from None
        if made.lines[-1].amount < self.asked.amount:
            self._require_all_named()
        return made

    def _require_all_named(self) -> None:
        """Falling short of what was listed means that a plain payment has debited a grant meanwhile."""
        if self._is_cut:
            self._names_all = True
            raise Raced

    def decided(self, store: Store, entry: Entry, state: State) -> None:
        if self.standing.low_mark is None:
            return
        account, (*debits, credit) = state.directory.account(self.own.account), entry.envelope.lines
        position = account.code, credit.asset
        own = state.balances[position].available + state.set_aside.get(position, Funds()).overdue
        paid = -sum(line.amount for line in debits if line.account == account.code)
        before = self.standing.granted + wallets.spendable(account, credit.asset, own)
        self.standing.granted -= credit.amount - paid
        after = self.standing.granted + wallets.spendable(account, credit.asset, own - paid)
        wallets.note_level(store, self.standing, *position, before, after, entry.id)


def commit(context: Context, charge: Charge) -> Receipt:
    work = partial(pipeline.commit, order=charge, key=charge.key, last=True)
    return attempts.write_transfer(context, work, charge.key)
