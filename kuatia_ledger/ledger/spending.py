"""Running an operation that spends, until it succeeds or the account is really short.

The first try skips postings that others have locked. If that falls short it lets go of everything, queues
on the account and waits. If that falls short too, expired holds and reservations are freed where they would
help, and only then is the caller refused.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from .. import days
from ..core.envelope import Position
from ..core.errors import Contention, FundsReserved, InsufficientFunds
from ..core.needs import Needs
from ..core.state import State
from ..store import Store, reserved_funds
from ..store.commit.portable import Loaded
from ..store.database import ATTEMPTS
from ..store.postings import Lock
from . import expiry
from .context import Context

Result = TypeVar("Result")


class Attempt:
    """One try. It remembers what it loaded, so that a refusal can be compared with what is there afterwards."""

    def __init__(self, store: Store, lock: Lock) -> None:
        self.store = store
        self.lock = lock
        self._needs: Needs | None = None
        self._loaded = Loaded([], {})

    def load(self, needs: Needs) -> State:
        self._needs = needs
        if self.lock is Lock.SKIP and self.store.queued.expects(account for account, _ in needs.spend):
            self.lock = Lock.WAIT
        self._loaded = self.store.load(needs, self.lock)
        return State(needs.directory, days.now(), self._loaded.postings, dict(self._loaded.balances))

    @property
    def payers(self) -> list[int]:
        needs = self._needs
        return (
            [needs.directory.accounts[code].id for code, _ in (*needs.spend, *needs.floors)] if needs else []
        )

    def found_available(self, position: Position) -> int:
        if position in self._loaded.balances:
            return self._loaded.balances[position].available
        return sum(
            posting.amount
            for posting in self._loaded.postings
            if (posting.account, posting.asset) == position
        )


def spend(
    context: Context, work: Callable[[Attempt], Result], lock: Lock = Lock.SKIP, *, briefly: bool = False
) -> Result:
    store = context.store
    transact = store.transact_briefly if briefly else store.write
    if lock is Lock.SKIP and not store.on_postgresql:
        lock = Lock.WAIT
    for _ in range(ATTEMPTS):
        attempt = Attempt(store, lock)
        try:
            return transact(partial(work, attempt))
        except InsufficientFunds as refusal:
            if attempt.lock is Lock.SKIP:
                store.queued.note([refusal.account])
                lock = Lock.WAIT
                continue
            needed = attempt.found_available((refusal.account, refusal.asset)) + refusal.shortfall
            with store.reading():
                if not make_available(context, refusal, needed, attempt.payers):
                    raise
    raise Contention("other transactions kept taking the funds first; try again")


def make_available(context: Context, refusal: InsufficientFunds, needed: int, payers: Sequence[int]) -> bool:
    """Whether the refused account now has `needed` available, perhaps by freeing what has expired.

    That is then done for all of the `payers` at once, since each of them could be the next to fall short.
    """
    with context.store.savepoint():
        found = reserved_funds.on(context.store, refusal.account, refusal.asset, days.now())
    if found.available >= needed:
        return True
    if found.available + found.overdue >= needed:
        expiry.free_overdue(context.store, payers)
        return True
    if found.available + found.overdue + found.tied_change >= needed:
        reserved = FundsReserved(
            f"{refusal.message}, until a reservation returns its change; try again",
            field=refusal.field,
            **refusal.facts,
        )
        reserved.index = refusal.index
        raise reserved from None
    return False
