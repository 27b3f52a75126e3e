"""The one way to commit: load, decide, write.

Any number of orders share one load. They are decided in order and in memory, so each can spend what those before it
left, and are then written together.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import cast

from ..core import sharing, shortfalls
from ..core.conditions import Expect
from ..core.details import Details
from ..core.envelope import Envelope, Line, NewPosting
from ..core.errors import LedgerError
from ..core.intent import Intent
from ..core.keys import Key
from ..core.needs import Needs
from ..core.receipts import Receipt
from ..core.resolve import Draft
from ..core.shortfalls import Verdict
from ..core.state import Directory, State
from ..store import feed, keys
from ..store.commit import bulk
from ..store.commit.rows import Entry
from ..store.database import Raced
from ..store.keys import Used
from ..store.postings import Lock
from . import attempts, journal, rules
from .attempts import Attempt
from .by_key import receipt_of
from .context import Context
from .debits import Debits
from .orders import Order

Outcome = Receipt | LedgerError


def settle(
    attempt: Attempt,
    orders: Sequence[Order],
    *,
    atomic: bool = True,
    key: Key | None = None,
    last: bool = False,
) -> list[Outcome]:
    """An outcome for each order. If they are `atomic`, the first refusal is raised instead.

    The load looks for `key`. After the `last` write, the transaction sends nothing more.
    """
    run = Run(attempt, orders, atomic=atomic)
    state = run.load(key, alone=last and atomic and len(orders) == 1 and not run.asks)
    store, entries, directory = attempt.store, run.decide(state), state.directory
    if atomic and len(orders) > 1 and run.can_overlap(state):
        announced = (feed.announce(store, entry, directory) for entry in entries)
        bulk.write_as_decided(store, [orders[number].key for number in run.drafts], announced, directory)
    else:
        journal.write(store, run.reviewed(entries), directory, last=last)
    return [run.outcomes[number] for number in range(len(orders))]


def commit(attempt: Attempt, order: Order, *, key: Key | None = None, last: bool = False) -> Receipt:
    return cast(Receipt, settle(attempt, [order], key=key, last=last)[0])


def rehearse(attempt: Attempt, orders: Sequence[Order], key: Key | None = None) -> tuple[list[Entry], State]:
    """Load and decide, and leave the transfers unwritten."""
    run = Run(attempt, orders)
    return list(run.decide(state := run.load(key))), state


def require_conditions(attempt: Attempt, only_if: tuple[Expect, ...], key: Key | None) -> None:
    """Test the conditions of a call that turns out to have no transfer to make."""
    order = Order(Intent((), (), (), Details(only_if=only_if)), None, attempt.context.scope)
    sharing.require_conditions(only_if, Run(attempt, [order]).load(key))


def lock(
    context: Context, orders: Sequence[Order], how: Lock = Lock.WAIT, awaited: Collection[str] = ()
) -> None:
    """Take the orders' locks, all in the one order, so that work which loads several times cannot deadlock."""
    attempts.write(
        context, lambda attempt: Run(attempt, orders, atomic=False).load(None), lock=how, awaited=awaited
    )


class Run:
    """One try at some orders."""

    def __init__(self, attempt: Attempt, orders: Sequence[Order], *, atomic: bool = True) -> None:
        self._context, self._attempt, self._orders, self._atomic = attempt.context, attempt, orders, atomic
        self.asks = rules.are_set()
        self._doubts_rules = self.asks and not atomic and not rules.can_be_batched()
        self.drafts: dict[int, Draft] = {}
        self.outcomes: dict[int, Outcome] = {}
        # The call's own key is the attempt's to replay.
        self._used: dict[str, Used] = {}
        if len(orders) != 1 or orders[0].key is not attempt.key:
            digests = [each.key.digest for each in orders if each.key and each.key is not attempt.key]
            self._used = keys.find(attempt.store, digests) if digests else {}
            attempt.unused += [digest for digest in digests if digest not in self._used]

    def load(self, key: Key | None, *, alone: bool = False) -> State:
        """Draft the orders that are not replays, and load what they need between them."""
        new = self._new_orders()
        for prepare in {order.prepare for order in new.values() if order.prepare}:
            prepare(self._context.store, [order for order in new.values() if order.prepare is prepare])
        needs = Needs(self._directory(new.values()))
        for number, order in new.items():
            try:
                drafted = order.draft(needs.directory)
                if order.only_if or order.intent.splits:
                    needs.read.update(sharing.read_by(order.intent.splits, order.only_if, needs.directory))
            except LedgerError as refusal:
                self._refuse(number, refusal)
                continue
            self.drafts[number] = drafted
            order.require(needs, drafted)
            if self.asks and order.is_new:
                rules.queue(needs, drafted.payers)
        if not self._atomic:
            needs.separately([drafted.debits for drafted in self.drafts.values()])
        return self._attempt.load(needs, key, alone=alone)

    def decide(self, state: State) -> Iterator[Entry]:
        """The new transfers, in order. `state` moves on past each but the last."""
        debits, before = None, None
        if self.asks:
            payers = (position for drafted in self.drafts.values() for position in drafted.debits)
            debits = Debits(self._context, state.directory, payers)
        for number, order in enumerate(self._orders):
            if before:
                state.apply(before.envelope, before.id)
            try:
                before = self._decide(number, order, state, debits)
            except LedgerError as refusal:
                before = None
                self._refuse(number, refusal)
            if before:
                yield before

    def resolve(self, number: int, state: State) -> tuple[Draft, Envelope]:
        order = self._orders[number]
        if order.only_if:
            sharing.require_conditions(order.only_if, state)
        drafted = order.work_out(self.drafts[number], state)
        return drafted, order.resolve(drafted, state)

    def reviewed(self, deciding: Iterable[Entry]) -> list[Entry]:
        """Start again if that could turn a refusal into a transfer, for as long as the call has the patience."""
        attempt = self._attempt
        try:
            entries = list(deciding)
        except Exception:
            if attempt.loaded and attempt.loaded.from_memory:
                # What is remembered of the accounts may be stale, so it refuses nothing.
                attempt.distrusts_memory = True
                raise Raced from None
            raise
        if self._atomic:
            return entries
        refusals = {number: each for number, each in self.outcomes.items() if isinstance(each, LedgerError)}
        for number, refusal in refusals.items():
            if (verdict := attempt.verdict(refusal)) in (Verdict.WAIT, Verdict.FREE) and attempt.patience:
                raise refusal
            self.outcomes[number] = shortfalls.told(refusal, verdict)
        if refusals and attempt.has_twin():
            raise Raced
        return entries

    def can_overlap(self, state: State) -> bool:
        """Whether the server can write the first transfers while the rest are being decided."""
        return (
            self._context.store.can_overlap(len(self.drafts))
            # Deciding must send no statement.
            and not (self.asks or any("saga_commit" in used.result for used in self._used.values()))
            # A payer that is sure to fall short is loaded as a sum, which no transfer that is written could consume.
            and all(posting.is_stored for posting in state.postings.values())
        )

    def _decide(self, number: int, order: Order, state: State, debits: Debits | None) -> Entry | None:
        store, key = self._context.store, order.key
        if key and (first := self._used.get(key.digest)):
            key.require_same_request(first.fingerprint)
            self.outcomes[number] = receipt_of(store, first.result)
            return None
        if number not in self.drafts:
            return None
        if made := order.made(self.drafts[number], state):
            self.outcomes[number] = Receipt(made, replayed=True)
            return None
        drafted, envelope = self.resolve(number, state)
        entry = journal.seal(envelope, state, key, order.owner)
        if debits or store.watch:
            movement = order.movement(drafted, envelope, state.directory)
            if store.watch:
                store.watch.vet(movement)
            if debits:
                with rules.only_if_self_contained(store, debits) if self._doubts_rules else nullcontext():
                    rules.ask(store, movement, order.scope, entry.effective_at, debits)
        self.outcomes[number] = Receipt(entry.id)
        if order.prepare:
            order.decided(store, entry, state)
        if key:
            self._used[key.digest] = Used(key.fingerprint, {"transfer": entry.id})
        return entry

    def _new_orders(self) -> dict[int, Order]:
        """One that repeats an earlier one's key is new too if that one can be refused by itself."""
        new, seen = {}, set(self._used)
        for number, order in enumerate(self._orders):
            if order.key is None or order.key.digest not in seen:
                new[number] = order
            if order.key and self._atomic:
                seen.add(order.key.digest)
        return new

    def _directory(self, orders: Iterable[Order]) -> Directory:
        parts: list[Line | NewPosting] = []
        books: set[str | None] = set()
        also: list[str | None] = []
        for order in orders:
            parts += order.parts()
            books.add(order.intent.details.book)
            also += order.also
            for each in order.only_if:
                parts.append(Line(each.account, each.asset, 0))
        return self._context.directory(parts, books, also)

    def _refuse(self, number: int, refusal: LedgerError) -> None:
        refusal.index = self._orders[number].index
        if self._atomic:
            raise refusal
        self.outcomes[number] = refusal
