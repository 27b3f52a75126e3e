"""Running an operation exactly once, and until it succeeds or is really refused.

No lock guards a key. Of two requests in flight, the second either fails on the key's unique index or is refused
because of what the first did. Either way it is tried again, and then finds the first one's result.

The first try skips postings that others have locked. If it falls short, `core/shortfalls.py` says whether to let go of
everything and wait for them, to free what has expired, or to refuse.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, TypeVar

from .. import days
from ..core import errors, shortfalls
from ..core.envelope import Position
from ..core.keys import Key
from ..core.needs import Needs
from ..core.receipts import Receipt
from ..core.shortfalls import Funds, Verdict
from ..core.state import State
from ..models import Account, Hold, PendingSaga, Saga
from ..store import Store, account_locks, keys, reserved_funds
from ..store.commit.portable import Loaded
from ..store.database import ATTEMPTS
from ..store.postings import Lock
from . import expiry
from .by_key import receipt_of
from .context import Context

Result = TypeVar("Result")
Row = TypeVar("Row", Account, Hold, PendingSaga, Saga)
Replay = Callable[[dict[str, Any]], Result]

_SHORTFALLS = (errors.InsufficientFunds, errors.CeilingExceeded, errors.FundsReserved)


def write(
    context: Context,
    work: Callable[["Attempt"], Result],
    key: Key | None = None,
    replay: Replay[Result] | None = None,
    *,
    lock: Lock = Lock.SKIP,
    checks_key: bool = False,
    patience: int = ATTEMPTS,
    awaited: Collection[str] = (),
) -> Result:
    """Run `work`, which records the key, in a transaction. If the key is used, `replay` its first result instead.

    With `checks_key`, the work looks for the key itself and raises `KeyUsed`. A load does so for free.
    `patience` is how often a shortfall may be tried again. The postings of `awaited` payers are never skipped.
    """
    attempt = Attempt(context, key, lock, patience, awaited)

    def once() -> Result:
        attempt.start()
        if replay and (attempt.replaying or not checks_key):
            attempt.replaying = True
            if (result := keys.result_of(context.store, key)) is not None:
                return replay(result)
            attempt.replaying = False
        try:
            return work(attempt)
        except keys.KeyUsed:
            attempt.replaying = True
            raise

    return context.store.write(once, attempt.remedy)


def write_transfer(
    context: Context, work: Callable[["Attempt"], Receipt], key: Key | None, lock: Lock = Lock.SKIP
) -> Receipt:
    """As `write`, for work that makes one transfer and looks for its key."""
    return write(context, work, key, partial(receipt_of, context.store), lock=lock, checks_key=True)


def write_row(
    context: Context,
    work: Callable[["Attempt"], Row],
    key: Key | None,
    model: type[Row],
    *,
    checks_key: bool = True,
) -> Row:
    """As `write`, for work whose result is a row, which the key then stands for."""
    noun = "reservation" if model is PendingSaga else str(model._meta.model_name)

    def recording(attempt: Attempt) -> Row:
        context.store.defer_writes()
        row = work(attempt)
        keys.record(context.store, key, {noun: row.pk})
        return row

    def replay(result: dict[str, Any]) -> Row:
        return replayed(context.store, model, result[noun])

    return write(context, recording, key, replay, checks_key=checks_key)


def replayed(store: Store, model: type[Row], id: int) -> Row:
    row = store.rows(model).get(pk=id)
    row.replayed = True
    return row


class Attempt:
    """One call's tries. It remembers what the last one loaded, to compare a refusal with what is there afterwards."""

    def __init__(
        self, context: Context, key: Key | None, lock: Lock, patience: int, awaited: Collection[str]
    ) -> None:
        self.context, self.store, self.key = context, context.store, key
        self.patience, self._awaited = patience, awaited
        self.lock = Lock.WAIT if lock is Lock.SKIP and not self.store.on_postgresql else lock
        self.replaying = self.distrusts_memory = self._freed = False

    def start(self) -> None:
        self.unused = [self.key.digest] if self.key else []
        """The keys that this try takes to be unused."""
        self.loaded: Loaded | None = None
        self._looks: dict[tuple[Position, bool], Funds] = {}

    def load(self, needs: Needs, key: Key | None, *, alone: bool) -> State:
        if self._awaited:
            needs.awaiting(self._awaited)
        if self.lock is Lock.SKIP and self.store.busy.expects(needs.spend):
            self.lock = Lock.WAIT
        self._needs = needs
        has_set_aside = bool(needs.read) and self._take_read(needs, key)
        self.loaded = self.store.load(needs, self.lock, key, alone=alone and not self.distrusts_memory)
        state = State(needs.directory, days.now(), self.loaded.postings, dict(self.loaded.balances))
        for position in needs.read if has_set_aside else ():
            state.set_aside[position] = self._look(position, True)._replace(overdue=self._overdue(position))
        return state

    def has_twin(self) -> bool:
        """A twin of the request may have spent the funds. Ask after the verdict, which may have seen it commit."""
        return bool(self.unused and self.store.run(lambda: keys.find(self.store, self.unused)))

    def verdict(self, refusal: errors.LedgerError) -> Verdict:
        """Ask before this try has written, or once it is undone. The answer then stays the same until the next try."""
        is_short = isinstance(refusal, errors.InsufficientFunds)
        if self.loaded is None or not isinstance(refusal, _SHORTFALLS):
            return Verdict.FINAL
        position, needs = (refusal.account, refusal.asset), self._needs
        if isinstance(refusal, errors.FundsReserved):
            # A draw or a condition stopped at what is about to come back.
            is_due = position in needs.read and self._overdue(position)
            return Verdict.FREE if is_due else Verdict.FINAL
        funds = self._look(position, is_short)
        if not is_short:
            return shortfalls.verdict(refusal.excess, 0, funds, freed=self._freed)
        # A draw has counted whatever its sources could get back. More would not lift the limit of an `UpTo`.
        if "split" in refusal.facts or (position not in needs.spend and position not in needs.limited):
            return Verdict.FINAL
        skipped = self.lock is Lock.SKIP and position in needs.spend and position not in needs.awaited
        if position in needs.read or not needs.must_wait_for(position):
            found = self.loaded.balances[position].available
        else:
            # Its balance, if a ceiling had that loaded, would count the postings that were skipped.
            found = sum(each.amount for each in self.loaded.postings if each[1:3] == position)
        return shortfalls.verdict(refusal.shortfall, found, funds, waited=not skipped, freed=self._freed)

    def remedy(self, refusal: errors.LedgerError) -> bool:
        if self.replaying or (refusal.retryable and not isinstance(refusal, errors.FundsReserved)):
            return False
        verdict = self.verdict(refusal)
        if verdict is not Verdict.WAIT and self.has_twin():
            self.replaying = self.key is not None
            return True
        if verdict is Verdict.TIED_UP:
            raise shortfalls.told(refusal, verdict) from None
        if verdict is Verdict.FINAL or not self.patience:
            return False
        self.patience -= 1
        self.lock = self.lock if self.lock is Lock.NONE else Lock.WAIT
        if verdict is Verdict.WAIT:
            self.store.busy.note((refusal.account, refusal.asset))
        else:
            # For every account with a limit at once, since each of them could be the next to be refused.
            needs, self._freed = self._needs, True
            limited = {needs.directory.accounts[code].id for code, _ in (*needs.spend, *needs.limited)}
            expiry.free_overdue(self.store, sorted(limited))
        return True

    def _take_read(self, needs: Needs, key: Key | None) -> bool:
        alone = {needs.directory.accounts[code].id for code, _ in needs.read}
        return self.lock is Lock.NONE or account_locks.take(self.store, alone, needs.directory.ids(), key)

    def _overdue(self, position: Position) -> int:
        """What has expired and is yet to be freed, whether it will come back to the account or leave it."""
        return 0 if self._freed else self._look(position, True).overdue or self._look(position, False).overdue

    def _look(self, position: Position, for_funds: bool) -> Funds:
        if (position, for_funds) not in self._looks:
            read = reserved_funds.on if for_funds else reserved_funds.room_on
            self._looks[position, for_funds] = self.store.run(lambda: read(self.store, *position, days.now()))
        return self._looks[position, for_funds]
