"""One write of gathered payments. Their callers are strangers, so it never waits long on behalf of any of them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...core import sharing
from ...core.conditions import Expect
from ...core.envelope import Line
from ...core.errors import CeilingExceeded, Contention, LedgerError
from ...core.intent import Intent
from ...core.names import fold
from ...core.needs import Needs
from ...core.resolve import Draft
from ...core.shortfalls import Verdict
from ...core.state import Directory
from ...store import Store, locks
from ...store.postings import Lock
from .. import attempts, pipeline
from ..attempts import Attempt
from ..context import Context
from ..orders import Order
from ..pipeline import Outcome

_PATIENCE_SECONDS = 0.05
_GLANCE_SECONDS = 0.005


class Side(NamedTuple):
    """The debits or the credits of an account, by its folded code. A payout locks the one, and not the other."""

    account: str
    debits: bool


class Again(NamedTuple):
    """Put it in a later round, which waits for the postings of the `awaited` payers and has at most `room` orders."""

    awaited: tuple[str, ...] = ()
    room: int | None = None


def sides_of(order: Order) -> set[Side]:
    return {_side_of(line) for line in _lines_of(order)}


def write(store: Store, orders: Sequence[Order], awaited: Collection[str]) -> list[Outcome | Again | Side]:
    """For each order its outcome, or `Again`, or the side on which something that has expired must first be freed.

    A lock that stays busy raises `Contention`.
    """

    def work(attempt: Attempt) -> list[Outcome | Again | Side]:
        locks.wait_briefly(store, _PATIENCE_SECONDS)
        outcomes = pipeline.settle(attempt, orders, atomic=False, last=True)
        return [_next_step(attempt, each) if isinstance(each, LedgerError) else each for each in outcomes]

    return attempts.write(Context(store), work, patience=0, awaited=awaited)


def _next_step(attempt: Attempt, refusal: LedgerError) -> LedgerError | Again | Side:
    verdict = attempt.verdict(refusal)
    if verdict is Verdict.FREE:
        return Side(fold(refusal.account), not isinstance(refusal, CeilingExceeded))
    return Again((refusal.account,)) if verdict is Verdict.WAIT else refusal


def step_around_locks(store: Store, orders: Sequence[Order], awaited: Collection[str]) -> list[Again | Side]:
    """After a round timed out: for each order the side that is locked, or else `Again`."""
    if not _are_free(store, [], (), ()):
        # Every payment has to wait, as while a period is being closed.
        store.write(lambda: locks.share(store, []))
        return [Again()] * len(orders)
    if locked := _locked_sides(store, orders, awaited):
        return [min(locked & sides_of(order), default=None) or Again() for order in orders]
    # The lock has gone since, or it is on a key. Ever smaller rounds tell which, and whose.
    if len(orders) > 1:
        return [Again(room=len(orders) // 2)] * len(orders)
    return [Side(f"key {orders[0].key and orders[0].key.digest}", debits=False)]


def _locked_sides(store: Store, orders: Sequence[Order], awaited: Collection[str]) -> set[Side]:
    """Found by trying the locks of half of the sides at a time."""
    lines: dict[Side, list[Line]] = {}
    for order in orders:
        for line in _lines_of(order):
            lines.setdefault(_side_of(line), []).append(line)
    read = {fold(each.account) for order in orders for each in order.only_if}
    read |= {
        fold(each.account) for order in orders for split in order.intent.splits for each in split.parties
    }

    def among(sides: list[Side]) -> list[Side]:
        if _are_free(store, [line for side in sides for line in lines[side]], awaited, read):
            return []
        half = len(sides) // 2
        return among(sides[:half]) + among(sides[half:]) if half else sides

    return set(among(list(lines)))


def _lines_of(order: Order) -> list[Line]:
    return [*sharing.named(order.intent), *(Line(each.account, each.asset, -1) for each in order.only_if)]


def _side_of(line: Line) -> Side:
    return Side(fold(line.account), line.amount < 0)


class _Probe(Order):
    """Asks for the locks of one line. Its account is `read` if some order's amounts depend on that."""

    def __init__(self, line: Line, read: bool) -> None:
        super().__init__(Intent((line,), (None,)), None, "")
        self.only_if = (Expect(line.account, line.asset, equals=0),) * read

    def draft(self, directory: Directory) -> Draft:
        return sharing.utmost(self.intent, directory)

    def require(self, needs: Needs, drafted: Draft) -> None:
        needs.taking(drafted.debits).moving(drafted.nets)


def _are_free(store: Store, lines: Sequence[Line], awaited: Collection[str], read: Collection[str]) -> bool:
    def work() -> None:
        locks.wait_briefly(store, _GLANCE_SECONDS)
        pipeline.lock(
            Context(store), [_Probe(line, fold(line.account) in read) for line in lines], Lock.SKIP, awaited
        )

    try:
        store.write(work)
    except Contention:
        return False
    return True
