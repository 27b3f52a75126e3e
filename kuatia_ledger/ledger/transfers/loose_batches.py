"""Many intents in one transaction, of which each stands or is refused by itself.

A lone payment that falls short tries again, after waiting for locked postings or freeing what has expired. Here one
second try does both for all of the intents, and is made only if it could change an answer.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, partial

from ... import days
from ...core.envelope import Position
from ...core.errors import CeilingExceeded, InsufficientFunds, InvalidValue, LedgerError
from ...core.intent import Intent
from ...core.receipts import Receipt
from ...core.state import State
from ...store import Store, failures, reserved_funds
from ...store.postings import Lock
from .. import expiry, journal, rules, shortfalls
from ..context import Context
from . import batches, commits
from .chains import Item, LooseChain, item_for

Outcome = Receipt | LedgerError


def commit_each(context: Context, intents: Iterable[Intent]) -> list[Outcome]:
    outcomes: dict[int, Outcome] = {}
    given, items = batches.listed(intents), {}
    for index, intent in enumerate(given):
        try:
            items[index] = item_for(context.scope, context.actor, intent)
        except LedgerError as refusal:
            outcomes[index] = refusal
    if items:
        made = _commit(context, [given[index] for index in items], list(items.values()))
        outcomes.update(zip(items, made, strict=True))
    for index, outcome in outcomes.items():
        if isinstance(outcome, LedgerError):
            outcome.index = index
    return [outcomes[index] for index in range(len(given))]


def _commit(context: Context, intents: Sequence[Intent], items: Sequence[Item]) -> list[Outcome]:
    if not rules.are_set():
        # The database refuses a whole write for one text that its encoding cannot store.
        with suppress(InvalidValue):
            return commit_items(context.store, items)
    return context.store.write(partial(_one_by_one, context, intents, items))


def commit_items(store: Store, items: Sequence[Item]) -> list[Outcome]:
    doubted: list[Shortfalls] = []

    def work() -> list[Outcome]:
        chain = LooseChain(store, items)
        needs = chain.draft()
        state = journal.load(store, needs, Lock.WAIT if doubted else Lock.SKIP)
        short = Shortfalls(store, state)
        entries = list(chain.decide(state))
        for index, refusal in chain.refusals.items():
            if not doubted and (short.was_locked(refusal) or short.has_expired(refusal)):
                doubted.append(short)
                raise refusal
            chain.refusals[index] = short.explained(refusal)
        if chain.refusals:
            chain.require_no_twin()
        journal.write(store, entries, needs.directory, last=True)
        return chain.outcomes()

    def remedy(refusal: LedgerError) -> bool:
        if not isinstance(refusal, InsufficientFunds | CeilingExceeded):
            return False
        doubted[0].free_overdue()
        return True

    return store.write(work, remedy)


class Shortfalls:
    """A second look at refusals for funds or a ceiling. Make it after the load, and ask it before the write."""

    def __init__(self, store: Store, state: State) -> None:
        self._store, self._directory = store, state.directory
        self._loaded: Counter[Position] = Counter()
        for posting in state.postings.values():
            self._loaded[posting.account, posting.asset] += posting.amount
        for position, balance in state.balances.items():
            self._loaded[position] = balance.available
        self._funds = cache(lambda account, asset: reserved_funds.on(store, account, asset, days.now()))

    def was_locked(self, refusal: LedgerError) -> bool:
        """Whether there is more than the load found."""
        if not isinstance(refusal, InsufficientFunds):
            return False
        position = refusal.account, refusal.asset
        return self._funds(*position).available > self._loaded[position]

    def has_expired(self, refusal: LedgerError) -> bool:
        if isinstance(refusal, CeilingExceeded):
            return shortfalls.due_to_leave(self._store, refusal).exists()
        return (
            isinstance(refusal, InsufficientFunds) and self._funds(refusal.account, refusal.asset).overdue > 0
        )

    def explained(self, refusal: LedgerError) -> LedgerError:
        if not isinstance(refusal, InsufficientFunds):
            return refusal
        tied = self._funds(refusal.account, refusal.asset).tied_change
        return shortfalls.until_change_returns(refusal) if tied >= refusal.shortfall else refusal

    def free_overdue(self) -> None:
        """Call it outside the transaction. It is for every account, since any could be the next to fall short."""
        expiry.free_overdue(
            self._store, sorted({account.id for account in self._directory.accounts.values()})
        )


def _one_by_one(context: Context, intents: Sequence[Intent], items: Sequence[Item]) -> list[Outcome]:
    """Each has a savepoint, so that the host's rules see the earlier ones, and a refusal undoes what a rule wrote."""
    store = context.store
    # Every turn is taken first, and in order, so that two of these cannot deadlock.
    with suppress(InvalidValue):
        store.write(lambda: journal.load(store, LooseChain(store, items).draft(), Lock.WAIT))
    outcomes: list[Outcome] = []
    for intent in intents:
        try:
            outcomes.append(commits.commit(context, intent))
        except LedgerError as refusal:
            if store.has_lost_callers_transaction:
                raise failures.unreachable() from refusal
            outcomes.append(refusal)
    return outcomes
