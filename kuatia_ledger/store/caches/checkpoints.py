"""Laying checkpoints: an account's running sums, every so many of its rolled-up lines."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import reduce
from itertools import groupby
from operator import or_
from typing import NamedTuple

from django.db.models import Count, OuterRef, Q, Subquery, Value
from django.db.models.functions import Coalesce

from ...core.details import EARLIEST, LATEST
from ...models import Account, AmountSum, Checkpoint, JournalLine
from ...models.fields import InstantField
from ...models.transfers import last_row_id
from .. import locks
from ..database import Database
from .totals import rolled_up

STRIDE = 32
"""The least number of lines between two checkpoints. A report reads half as many for each of its accounts."""

_LINES_AT_ONCE = 20_000


class Stretch(NamedTuple):
    """An account's lines after its last checkpoint, and no further than `end` if there are too many."""

    account: int
    last: datetime
    end: datetime | None


class Moment(NamedTuple):
    """An account's lines of one asset at one instant."""

    at: datetime
    asset: int
    amount: int
    lines: int


def lay(database: Database, accounts: Sequence[int]) -> tuple[int, list[int]]:
    """Lay checkpoints over the accounts' next lines. Returns how many, and the accounts that have more to come."""
    locks.take(database, locks.ROLL_UP)
    stretches = _stretches(database, accounts)
    totals, moments = _last_totals(database, stretches), _moments(database, stretches)
    made = [
        checkpoint
        for account in accounts
        for checkpoint in _checkpoints(account, totals[account], moments[account])
    ]
    database.rows(Checkpoint).bulk_create(made, 1_000)
    advanced = {checkpoint.account_id for checkpoint in made}
    return len(made), [account for account, _, end in stretches if end and account in advanced]


def _stretches(database: Database, accounts: Sequence[int]) -> list[Stretch]:
    most = _LINES_AT_ONCE // len(accounts)
    last = database.rows(Checkpoint).filter(account=OuterRef("id")).order_by("-at").values("at")[:1]
    lines = database.rows(JournalLine).filter(account=OuterRef("id"), effective_at__gt=OuterRef("last"))
    rows = database.rows(Account).filter(id__in=accounts)
    found = rows.annotate(last=Coalesce(Subquery(last), Value(EARLIEST, InstantField()))).annotate(
        end=Subquery(lines.order_by("effective_at").values("effective_at")[most : most + 1])
    )
    return [Stretch(*row) for row in found.values_list("id", "last", "end")]


def _last_totals(database: Database, stretches: Sequence[Stretch]) -> dict[int, dict[int, int]]:
    wanted = reduce(or_, [Q(account=account, at=last) for account, last, _ in stretches])
    totals: dict[int, dict[int, int]] = defaultdict(dict)
    for account, asset, total in (
        database.rows(Checkpoint).filter(wanted).values_list("account", "asset", "total")
    ):
        totals[account][asset] = total
    return totals


def _moments(database: Database, stretches: Sequence[Stretch]) -> dict[int, list[Moment]]:
    wanted = [
        Q(account=account, effective_at__gt=last, effective_at__lte=end or LATEST)
        for account, last, end in stretches
    ]
    lines = database.rows(JournalLine).filter(reduce(or_, wanted), id__lte=last_row_id(rolled_up(database)))
    sums = lines.values_list("account", "effective_at", "asset").annotate(
        sum=AmountSum("amount"), lines=Count("id")
    )
    moments: dict[int, list[Moment]] = defaultdict(list)
    for account, *moment in sums.order_by("effective_at"):
        moments[account].append(Moment(*moment))
    return moments


def _checkpoints(account: int, totals: dict[int, int], moments: Sequence[Moment]) -> Iterator[Checkpoint]:
    passed = 0
    for at, simultaneous in groupby(moments, lambda moment: moment.at):
        for _, asset, amount, lines in simultaneous:
            totals[asset] = totals.get(asset, 0) + amount
            passed += lines
        if passed >= STRIDE:
            yield from (
                Checkpoint(account_id=account, at=at, asset_id=id, total=total)
                for id, total in totals.items()
            )
            passed = 0
