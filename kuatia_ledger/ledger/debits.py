"""What an account has paid or set aside since some moment, for the host's rules.

A hold or a reservation counts when it is placed, and its settlement never does. So settling one between two of these
statements changes none of their sums.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime

from django.db.models import Q, QuerySet

from .. import days
from ..core import reservations
from ..core.envelope import Envelope, Kind, Line, Position, net
from ..core.holds import HoldStatus
from ..core.names import AccountRef, AssetRef, code_of, fold
from ..core.reservations import ReservationStatus
from ..core.state import Directory
from ..models import AmountSum, Hold, JournalLine, PendingSaga
from ..store import Store, lookup, postings, spending
from ..store.postings import Lock
from .context import Context

_STARTS_READ_AHEAD = 4
"""A day, a week and a month are the same for every payer. A window that moves with the clock is not."""


class Debits:
    """One try's view: what is stored, which it reads once, and what it has allowed but not yet written.

    A rule that asks about one of the `payers` is likely to ask about the others, so they are read together.
    """

    def __init__(self, context: Context, directory: Directory, payers: Iterable[Position] = ()) -> None:
        self._context, self._directory = context, directory
        self._payers = [each for each in set(payers) if directory.accounts[each[0]].policy.has_floor]
        self._starts: set[datetime] = set()
        self._stored: dict[tuple[Position, datetime], int] = {}
        self._unwritten: Counter[Position] = Counter()
        self.is_reading = False

    def add(self, lines: Iterable[Line]) -> None:
        self._unwritten.subtract(net(line for line in lines if line.amount < 0))

    def debited(
        self, account: AccountRef, asset: AssetRef, since: date | datetime, *, settling: Sequence[Line] = ()
    ) -> int:
        """What the proposal is `settling` is left out, as the proposal itself always is."""
        code, symbol = code_of(account, "account"), code_of(asset, "asset")
        start, store, directory = days.first_instant(since, "since"), self._context.store, self._directory
        # What is remembered of any other account has not been checked by the load.
        payer = directory.accounts.get(code) or self._context.account(code)
        counted = directory.assets.get(symbol) or lookup.asset(store, symbol)
        position = payer.code, counted.code
        if (position, start) not in self._stored:
            self.is_reading = True
            self._read(position, (payer.id, counted.id), start)
            self.is_reading = False
        total = self._stored[position, start]
        if (unwritten := self._unwritten[position]) and start <= days.now():
            total += unwritten
        return max(total + net(settling).get(position, 0), 0)

    def _read(self, position: Position, ids: tuple[int, int], start: datetime) -> None:
        store, accounts, assets = self._context.store, self._directory.accounts, self._directory.assets
        wanted = {position: ids}
        if start not in self._starts and len(self._starts) < _STARTS_READ_AHEAD:
            self._starts.add(start)
            wanted |= {each: (accounts[each[0]].id, assets[each[1]].id) for each in self._payers}
        sums = spending.plain_sums(store, list(wanted.values()), start, days.now())
        self._stored |= {
            (each, start): sum for each, sum in zip(wanted, sums, strict=True) if sum is not None
        }
        if (position, start) not in self._stored:
            self._stored[position, start] = (
                _paid(store, *ids, start)
                + _held(store, *ids, start)
                + _reserved(store, ids[0], position, start)
            )


def _paid(store: Store, account: int, asset: int, start: datetime) -> int:
    finalized = store.rows(PendingSaga).filter(payers=account, transfer__isnull=False).values("transfer")
    lines = store.rows(JournalLine).filter(
        account=account,
        asset=asset,
        amount__lt=0,
        transfer__kind=Kind.PAYMENT,
        transfer__recorded_at__gte=start,
    )
    return -(lines.exclude(transfer__in=finalized).aggregate(sum=AmountSum("amount"))["sum"] or 0)


def _held(store: Store, account: int, asset: int, start: datetime) -> int:
    holds = store.rows(Hold).filter(account=account, asset=asset, created_at__gte=start)
    standing = Q(status=HoldStatus.OPEN) & ~Q(id__in=_lapsed(holds.filter(status=HoldStatus.OPEN)))
    sums = holds.aggregate(paid=AmountSum("captured"), left=AmountSum("remaining", filter=standing))
    return sum(part or 0 for part in sums.values())


def _reserved(store: Store, account: int, position: Position, start: datetime) -> int:
    made = store.rows(PendingSaga).filter(payers=account, created_at__gte=start)
    lapsed = _lapsed(made.filter(status=ReservationStatus.RESERVED))
    standing = made.filter(status__in=[ReservationStatus.RESERVED, ReservationStatus.FINALIZED])
    return -sum(
        line.amount
        for reservation in standing.exclude(id__in=lapsed)
        for line in _lines_of(store, reservation)
        if line.amount < 0
        and (fold(line.account), fold(line.asset)) == (fold(position[0]), fold(position[1]))
    )


def _lapsed(undecided: QuerySet[Hold] | QuerySet[PendingSaga]) -> list[int]:
    """Those past their deadline. One that is locked still counts, since it may be being settled just in time."""
    overdue = undecided.filter(expires_at__lte=days.now())
    return list(
        overdue.select_for_update(skip_locked=True, no_key=True, of=["self"]).values_list("id", flat=True)
    )


def _lines_of(store: Store, reservation: PendingSaga) -> Sequence[Line]:
    request = reservations.from_json(reservation.request, reservation.scope)
    if request.lines or not isinstance(request, Envelope):
        return request.lines
    spent = [(p.account, p.asset, -p.amount) for p in postings.named(store, request.consumes, Lock.NONE)]
    moved = [*spent, *(posting[:3] for posting in request.creates)]
    totals = net(Line(fold(account), fold(asset), amount) for account, asset, amount in moved)
    return [Line(*position, amount) for position, amount in totals.items()]
