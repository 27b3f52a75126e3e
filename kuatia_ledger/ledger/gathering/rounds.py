"""One write of gathered payments. Their callers are strangers, so it never waits long on behalf of any of them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...core.envelope import Line, net
from ...core.errors import Contention, InsufficientFunds, LedgerError
from ...core.names import fold
from ...core.needs import Needs
from ...core.resolve import respelled
from ...store import Store, locks
from ...store.postings import Lock
from .. import journal
from ..context import Context
from ..transfers.chains import Item, LooseChain
from ..transfers.loose_batches import Outcome, Shortfalls

_PATIENCE_SECONDS = 0.05
_GLANCE_SECONDS = 0.005


class Side(NamedTuple):
    """The debits or the credits of an account, by its folded code. A payout locks the one, and not the other."""

    account: str
    debits: bool


class Again(NamedTuple):
    """Put it in a later round, which waits for the postings of the `awaited` payers and has at most `room` items."""

    awaited: tuple[str, ...] = ()
    room: int | None = None


def sides_of(item: Item) -> set[Side]:
    return {_side_of(line) for line in item.intent.lines}


def write(store: Store, items: Sequence[Item], awaited: Collection[str]) -> list[Outcome | Again | Side]:
    """For each item its outcome, or `Again`, or the side on which something that has expired must first be freed.

    A lock that stays busy raises `Contention`.
    """

    def work() -> list[Outcome | Again | Side]:
        locks.wait_briefly(store, _PATIENCE_SECONDS)
        chain = LooseChain(store, items)
        needs = chain.draft().awaiting(awaited)
        state = journal.load(store, needs)
        short = Shortfalls(store, state)
        summed = {posting.account for posting in state.postings.values() if not posting.is_stored}
        entries = list(chain.decide(state))

        def second_look(refusal: LedgerError) -> LedgerError | Again | Side:
            lacks_funds = isinstance(refusal, InsufficientFunds)
            skipped = lacks_funds and needs.must_wait_for((refusal.account, refusal.asset))
            if skipped and refusal.account not in awaited and refusal.account not in summed:
                return Again((refusal.account,))
            return (
                Side(fold(refusal.account), lacks_funds)
                if short.has_expired(refusal)
                else short.explained(refusal)
            )

        told = [second_look(each) if isinstance(each, LedgerError) else each for each in chain.outcomes()]
        if any(isinstance(each, LedgerError) for each in told):
            chain.require_no_twin()
        journal.write(store, entries, needs.directory, last=True)
        return told

    return store.write(work)


def step_around_locks(store: Store, items: Sequence[Item], awaited: Collection[str]) -> list[Again | Side]:
    """After a round timed out: for each item the side that is locked, or else `Again`."""
    if not _are_free(store, [], ()):
        # Every payment has to wait, as while a period is being closed.
        store.write(lambda: locks.share(store, []))
        return [Again()] * len(items)
    if locked := _locked_sides(store, items, awaited):
        return [min(locked & sides_of(item), default=None) or Again() for item in items]
    # The lock has gone since, or it is on a key. Ever smaller rounds tell which, and whose.
    if len(items) > 1:
        return [Again(room=len(items) // 2)] * len(items)
    return [Side(f"key {items[0].key and items[0].key.digest}", debits=False)]


def _locked_sides(store: Store, items: Sequence[Item], awaited: Collection[str]) -> set[Side]:
    """Found by trying the locks of half of the sides at a time."""
    lines: dict[Side, list[Line]] = {}
    for item in items:
        for line in item.intent.lines:
            lines.setdefault(_side_of(line), []).append(line)

    def among(sides: list[Side]) -> list[Side]:
        if _are_free(store, [line for side in sides for line in lines[side]], awaited):
            return []
        half = len(sides) // 2
        return among(sides[:half]) + among(sides[half:]) if half else sides

    return set(among(list(lines)))


def _side_of(line: Line) -> Side:
    return Side(fold(line.account), line.amount < 0)


def _are_free(store: Store, lines: Sequence[Line], awaited: Collection[str]) -> bool:
    def work() -> None:
        locks.wait_briefly(store, _GLANCE_SECONDS)
        directory = Context(store).directory(lines)
        known = [
            line for line in lines if line.account in directory.accounts and line.asset in directory.assets
        ]
        debits = net(line for line in respelled(known, directory) if line.amount < 0)
        credits = net(line for line in respelled(known, directory) if line.amount > 0)
        needs = (
            Needs(directory)
            .moving(credits)
            .taking({position: -amount for position, amount in debits.items()})
        )
        journal.load(store, needs.awaiting(awaited), Lock.SKIP)

    try:
        store.write(work)
    except Contention:
        return False
    return True
