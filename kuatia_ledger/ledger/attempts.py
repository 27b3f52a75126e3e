"""Running an operation exactly once, and until it succeeds or is really refused.

No lock guards a key. Of two requests in flight, the second either fails on the key's unique index or is refused
because of what the first did. Either way it is tried again, and then finds the first one's result.

The first try skips postings that others have locked. If that falls short it lets go of everything, queues on the
account and waits. If that falls short too, what has expired is freed where it would help.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from .. import days
from ..core import errors
from ..core.envelope import Position
from ..core.keys import Key
from ..core.needs import Needs
from ..core.state import State
from ..store import Store, keys
from ..store.commit.portable import Loaded
from ..store.postings import Lock
from . import shortfalls

Result = TypeVar("Result")
Replay = Callable[[dict[str, Any]], Result]


def write(
    store: Store,
    work: Callable[["Attempt"], Result],
    key: Key | None = None,
    replay: Replay[Result] | None = None,
    *,
    lock: Lock = Lock.SKIP,
    checks_key: bool = False,
) -> Result:
    """Run `work`, which records the key, in a transaction. If the key is used, `replay` its first result instead.

    With `checks_key`, the work looks for the key itself and raises `KeyUsed`. A payment's load does so for free.
    """
    attempt = Attempt(store, lock, key)

    def once() -> Result:
        attempt.start()
        if replay and (attempt.replaying or not checks_key):
            attempt.replaying = True
            if (result := keys.result_of(store, key)) is not None:
                return replay(result)
            attempt.replaying = False
        try:
            return work(attempt)
        except keys.KeyUsed:
            attempt.replaying = True
            raise

    return store.write(once, attempt.remedy)


class Attempt:
    """One call's tries. It remembers what the last one loaded, to compare a refusal with what is there afterwards."""

    def __init__(self, store: Store, lock: Lock, key: Key | None = None) -> None:
        self.store, self.key = store, key
        self.lock = Lock.WAIT if lock is Lock.SKIP and not store.on_postgresql else lock
        self.replaying = False
        self._needs: Needs | None = None
        self._loaded = Loaded([], {})
        self._moved: Counter[Position] | None = None

    def start(self) -> None:
        self._moved = None

    def load(self, needs: Needs, key: Key | None = None) -> State:
        self._needs = needs
        if self.lock is Lock.SKIP and self.store.busy.expects(account for account, _ in needs.spend):
            self.lock = Lock.WAIT
        self._loaded = self.store.load(needs, self.lock, key)
        return State(needs.directory, days.now(), self._loaded.postings, dict(self._loaded.balances))

    def moved(self, available: Mapping[Position, int]) -> None:
        """Work that writes more than once says what each write did to the funds that its next load will find."""
        self._moved = self._moved or Counter()
        self._moved.update(available)

    def remedy(self, refusal: errors.LedgerError) -> bool:
        if self.replaying or (refusal.retryable and not isinstance(refusal, errors.FundsReserved)):
            return False
        if isinstance(refusal, errors.InsufficientFunds) and self._skipped_postings():
            self.store.busy.note([refusal.account])
            self.lock = Lock.WAIT
            return True
        if self.key and self.store.run(self._key_is_used):
            self.replaying = True
            return True
        if isinstance(refusal, errors.CeilingExceeded):
            return shortfalls.make_room(self.store, refusal)
        if not (isinstance(refusal, errors.InsufficientFunds) and self._needs):
            return False
        needs, position = self._needs, (refusal.account, refusal.asset)
        payers = [needs.directory.accounts[code].id for code, _ in (*needs.spend, *needs.floors)]
        return shortfalls.make_available(
            self.store, refusal, self._found(position) + refusal.shortfall, payers
        )

    def _skipped_postings(self) -> bool:
        """Whether the try may have fallen short only because others had locked some. A sum counts those too."""
        return (
            bool(self._needs) and self.lock is Lock.SKIP and all(p.is_stored for p in self._loaded.postings)
        )

    def _key_is_used(self) -> bool:
        return bool(self.key and keys.find(self.store, [self.key.digest]))

    def _found(self, position: Position) -> int:
        """What the try found available, before any write of its own."""
        if position in self._loaded.balances:
            found = self._loaded.balances[position].available
        else:
            found = sum(p.amount for p in self._loaded.postings if (p.account, p.asset) == position)
        return found - (self._moved[position] if self._moved else 0)
