"""Reading, locking and flipping postings."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery

from ..core.envelope import Position, PostingId, Status
from ..core.state import NOBODY, Balance, Directory, Owner, PostingState
from ..models import AmountSum, Posting, Transfer
from ..models.transfers import position_of, row_id
from . import account_locks
from .commit.literals import array
from .database import Database, Raced, chunks

_USUALLY_ENOUGH = 32
# An account at a time, in the order of its index, so that nothing is sorted however many postings it has.
_SMALLEST = """
    SELECT p.id, (SELECT encode(id, 'hex') FROM kuatia_ledger_transfer WHERE seq = p.transfer_seq), a.id, p.amount::text
    FROM unnest(%s::bigint[]) a (id), LATERAL (
        SELECT id, transfer_seq, amount FROM kuatia_ledger_posting
        WHERE account_id = a.id AND asset_id = %s AND consumed_by_seq IS NULL AND status = 'active'
        ORDER BY amount, id DESC LIMIT %s FOR NO KEY UPDATE SKIP LOCKED) p
    LIMIT %s"""


class Lock(StrEnum):
    """What to do about postings that another transaction has locked."""

    NONE = "none"
    SKIP = "skip"
    WAIT = "wait"


def live(database: Database, **filters: Any) -> QuerySet[Posting]:
    return database.rows(Posting).filter(consumed_by__isnull=True, **filters)


def at(database: Database, position: Position, directory: Directory) -> QuerySet[Posting]:
    account, asset = position
    return live(database, account_id=directory.accounts[account].id, asset_id=directory.assets[asset].id)


def owned_by(database: Database, owner: Owner) -> QuerySet[Posting]:
    by = {"hold_id": owner.hold} if owner.hold else {"reservation_id": owner.reservation}
    return database.rows(Posting).filter(status=Status.RESERVED, **by)


def read(rows: QuerySet[Posting], lock: Lock = Lock.NONE, limit: int | None = None) -> list[PostingState]:
    rows = _locked(rows, lock)
    columns = (
        "id",
        "transfer__id",
        "account__code",
        "asset__code",
        "amount",
        "status",
        "hold",
        "reservation",
        "payer__code",
    )
    return states(rows.values_list(*columns)[:limit])


def states(rows: Iterable[Sequence[Any]]) -> list[PostingState]:
    return [
        PostingState(
            PostingId(transfer, position_of(id)),
            account,
            asset,
            amount,
            id,
            Status(status),
            Owner(hold, reservation),
            payer,
        )
        for id, transfer, account, asset, amount, status, hold, reservation, payer in rows
    ]


def lock_active(database: Database, known: Sequence[PostingState]) -> list[PostingState]:
    """Lock those of the postings that are active, and that nobody else has."""
    ids = [posting.age for posting in known]
    if database.tuned:
        locked = set(map(int, database.select("SELECT kuatia_lock_active(%s)", [array(ids)]).split()))
    else:
        active = _locked(database.rows(Posting).filter(status=Status.ACTIVE), Lock.SKIP)
        locked = {
            id for part in chunks(ids) for id in active.filter(id__in=part).values_list("id", flat=True)
        }
    return [p._replace(status=Status.ACTIVE, owner=NOBODY) for p in known if p.age in locked]


def named(database: Database, ids: Sequence[PostingId], lock: Lock) -> list[PostingState]:
    """Those of the postings that exist, whatever their status."""
    seqs: dict[str, int] = {}
    for transfers in chunks(list({id.transfer_id for id in ids})):
        seqs.update(database.rows(Transfer).filter(id__in=transfers).values_list("id", "seq"))
    row_ids = sorted({row_id(seqs[transfer], position) for transfer, position in ids if transfer in seqs})
    rows = database.rows(Posting).order_by("id")
    return [posting for part in chunks(row_ids) for posting in read(rows.filter(id__in=part), lock)]


def covering(rows: QuerySet[Posting], amount: int, lock: Lock) -> list[PostingState]:
    """The largest active postings that cover the amount, or all that could be had."""
    spendable = _spendable(rows)
    while True:
        taken = _largest(spendable, amount, lock)
        if lock is not Lock.WAIT or sum(posting.amount for posting in taken) >= amount:
            return taken
        # Whoever was waited for may have left change, which only a new statement can see.
        if spendable.count() == len(taken):
            return taken


def sum_if_below(rows: QuerySet[Posting], least: int) -> int | None:
    """The sum of the active postings, if it is less than `least`. Nothing is locked."""
    spendable = _spendable(rows)
    if least <= 0 or sum(spendable.values_list("amount", flat=True)[:_USUALLY_ENOUGH]) >= least:
        return None
    total: int = spendable.aggregate(sum=AmountSum("amount"))["sum"] or 0
    return total if total < least else None


def _spendable(rows: QuerySet[Posting]) -> QuerySet[Posting]:
    return rows.filter(status=Status.ACTIVE, amount__gt=0).order_by("-amount", "id")


def _largest(spendable: QuerySet[Posting], missing: int, lock: Lock) -> list[PostingState]:
    taken: list[PostingState] = []
    rest, count = spendable, 1
    while missing > 0 and (found := read(rest, lock, count)):
        taken += found
        missing -= sum(posting.amount for posting in found)
        last = found[-1]
        rest = spendable.filter(Q(amount__lt=last.amount) | Q(id__gt=last.age), amount__lte=last.amount)
        # None of the rest is larger than the last, so at least this many more are needed.
        count = min(-(-missing // last.amount), 2**31)
    return taken


def smallest(
    database: Database, accounts: Iterable[str], asset: str, directory: Directory, limit: int
) -> list[PostingState]:
    """Lock the smallest active postings that nobody else has. Unlike `read`, it plans quickly, with no join."""
    codes, asset_id = {directory.accounts[code].id: code for code in accounts}, directory.assets[asset].id
    found: Iterable[tuple[Any, ...]]
    if database.tuned:
        found = database.query(_SMALLEST, [array(codes), asset_id, limit, limit])
    else:
        rows = live(database, account__in=codes, asset=asset_id, status=Status.ACTIVE)
        locked = _locked(rows.order_by("amount", "-id"), Lock.SKIP)
        found = locked.values_list("id", creator(database), "account", "amount")[:limit]
    return [
        PostingState(PostingId(transfer, position_of(id)), codes[account], asset, int(amount), id)
        for id, transfer, account, amount in found
    ]


def creator(database: Database) -> Subquery:
    """The id of a posting's transfer. For a join, PostgreSQL may rather read every transfer than look these up."""
    return Subquery(database.rows(Transfer).filter(seq=OuterRef("transfer")).values("id"))


def _locked(rows: QuerySet[Posting], lock: Lock) -> QuerySet[Posting]:
    if lock is Lock.NONE:
        return rows
    return rows.select_for_update(skip_locked=lock is Lock.SKIP, no_key=True, of=["self"])


def balances(rows: QuerySet[Posting], *by: str) -> dict[Any, Balance]:
    """The balance of live postings, for each value of the columns `by`."""
    sums = rows.values_list(*by).annotate(
        whole=AmountSum("amount"), active=AmountSum("amount", filter=Q(status=Status.ACTIVE))
    )
    return {
        group[0] if len(by) == 1 else tuple(group): Balance(total, available or 0)
        for *group, total, available in sums.order_by(*by)
    }


def balances_at(
    database: Database, positions: Iterable[Position], directory: Directory
) -> dict[Position, Balance]:
    ids = {
        (account, asset): (directory.accounts[account].id, directory.assets[asset].id)
        for account, asset in positions
    }
    found: dict[tuple[int, int], Balance] = {}
    for part in chunks(list(ids.values()), 450):
        accounts, assets = map(set, zip(*part, strict=True))
        found |= balances(live(database, account__in=accounts, asset__in=assets), "account", "asset")
    return {position: found.get(pair, Balance()) for position, pair in ids.items()}


def reserve(database: Database, postings: Iterable[PostingState], reservation: int) -> None:
    ids = [posting.age for posting in postings]
    if database.tuned:
        database.send("SELECT kuatia_reserve(%s, %s)", [array(ids), reservation])
    else:
        _flip(database, ids, Q(status=Status.ACTIVE), status=Status.RESERVED, reservation=reservation)


def consume(database: Database, row_ids: Sequence[int], seq: int) -> None:
    _flip(database, row_ids, ~Q(status=Status.CONSUMED), status=Status.CONSUMED, consumed_by=seq)


def release(database: Database, owner: Owner) -> None:
    if database.tuned:
        database.send("SELECT kuatia_release(%s, %s)", [*owner])
    else:
        account_locks.share(database, set(owned_by(database, owner).values_list("account", flat=True)))
        owned_by(database, owner).update(status=Status.ACTIVE, hold=None, reservation=None)


def _flip(database: Database, row_ids: Sequence[int], condition: Q, **values: Any) -> None:
    """A conditional update of all of the rows. The caller's transaction undoes one that falls short."""
    for ids in chunks(row_ids):
        if database.rows(Posting).filter(condition, id__in=ids).update(**values) != len(ids):
            raise Raced
