"""Keeping the checkpoints and the activity counts that `totals` and the overview read.

Every checkpoint sums all of an account's lines that are dated up to it and belong to a transfer at or below
the mark. Moving the mark drops the checkpoints that a backdated line has outdated; laying them again is a
separate step, which can be interrupted at no cost but speed.
"""

from collections import deque
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from django.db.models import Count, QuerySet
from django.db.models.expressions import RawSQL

from ...core.envelope import Kind
from ...models import Activity, Checkpoint, Progress, Summary, Transfer
from ...models.fields import InstantField
from ...models.transfers import last_row_id
from .. import locks
from ..commit.portable import Store
from ..database import chunks
from . import checkpoints, horizon, progress
from .progress import ROLLED_UP, SUMMARISED
from .totals import rolled_up

SLOT_SECONDS = 900
_LAID = "checkpoints_laid"
# Accounts share a transaction, whose fixed cost would otherwise be most of the work.
_TOGETHER = 200

_OUTDATED = """
    DELETE FROM kuatia_ledger_checkpoint WHERE id IN (
        SELECT c.id FROM (
            SELECT account_id, min(effective_at) AS earliest FROM kuatia_ledger_journalline
            WHERE id > %s AND id <= %s GROUP BY account_id) added
        JOIN kuatia_ledger_checkpoint c ON c.account_id = added.account_id AND c.at >= added.earliest)"""
_SLOT = {
    "postgresql": f"date_bin('{SLOT_SECONDS} seconds', effective_at, '0001-01-01 00:00+00')",
    "sqlite": "substr(effective_at, 1, 14) || substr('0' || (substr(effective_at, 15, 2) / 15 * 15), -2) || ':00'",
}
# Not INSERT ... SELECT, which Citus 13 garbles within a distributed schema.
_ACTIVITY = """
    INSERT INTO kuatia_ledger_activity (start, transfers) VALUES {}
    ON CONFLICT (start) DO UPDATE SET transfers = kuatia_ledger_activity.transfers + excluded.transfers"""


def backlog(store: Store) -> int:
    """The transfers that checkpoints have yet to be laid over."""
    return max(store.last_seq() - progress.number(store, _LAID), 0)


def roll_up(
    store: Store, stopping: Callable[[], bool] = lambda: False, place: dict[str, Any] | None = None
) -> int:
    """Bring the roll-up up to date, and return how many checkpoints were laid.

    A call that was stopped is carried on by another with the same `place`.
    """
    place = {} if place is None else place
    mark, laid = rolled_up(store), 0
    if not place:
        place.update(final=horizon.last_final(store) if store.last_seq() > mark else mark, due=deque())
    while mark < place["final"]:
        mark = store.write(partial(_advance, store, horizon.window(store, mark, place["final"])))
        if stopping():
            return laid
    due: deque[int] = place["due"]
    while (done := progress.number(store, _LAID)) < place["final"]:
        if not due:
            place["window"] = done, horizon.window(store, done, place["final"])
            due += checkpoints.due(store, *place["window"])
        while due:
            accounts = [due.popleft() for _ in range(min(_TOGETHER, len(due)))]
            count, unfinished = store.write(partial(checkpoints.lay, store, accounts))
            laid += count
            due += unfinished
            if due and stopping():
                return laid
        if not store.write(partial(_note_laid, store, *place["window"])):
            break
        if place["window"][1] < place["final"] and stopping():
            break
    return laid


def count_by_slot(store: Store, transfers: QuerySet[Transfer]) -> list[tuple[datetime, int]]:
    """What the activity table would say of these transfers."""
    slot = RawSQL(_SLOT[store.connection.vendor], [], output_field=InstantField())
    return list(transfers.annotate(slot=slot).values_list("slot").annotate(count=Count("*")).order_by())


def rebuild(store: Store) -> None:
    # On a snapshot, the mark could pass a transfer that has committed unseen, which no report would then count.
    locks.require_latest_data(store, "rebuilding the caches")
    discard(store)
    roll_up(store)


def discard(store: Store) -> None:
    """Throw the roll-up away. Answers stay right, and the next upkeep builds it again."""

    def work() -> None:
        locks.take(store, locks.ROLL_UP)
        store.rows(Checkpoint).delete()
        store.rows(Activity).delete()
        store.rows(Summary).delete()
        store.rows(Progress).filter(name__in=[ROLLED_UP, _LAID, SUMMARISED]).delete()

    store.write(work)


def _advance(store: Store, through: int) -> int:
    """Returns the mark."""
    locks.take(store, locks.ROLL_UP)
    mark = rolled_up(store)
    if through > mark:
        with store.connection.cursor() as cursor:
            cursor.execute(_OUTDATED, [last_row_id(mark), last_row_id(through)])
            added = store.rows(Transfer).filter(seq__gt=mark, seq__lte=through).exclude(kind=Kind.BOOKKEEPING)
            stored = partial(InstantField().get_db_prep_value, connection=store.connection)
            # Not with `executemany`, which django-pghistory's wrapper breaks.
            for slots in chunks(count_by_slot(store, added), 450):
                values = [value for start, count in slots for value in (stored(start), count)]
                cursor.execute(_ACTIVITY.format(", ".join(["(%s, %s)"] * len(slots))), values)
        progress.note(store, ROLLED_UP, through)
    return max(mark, through)


def _note_laid(store: Store, after: int, through: int) -> bool:
    """False if the roll-up has been thrown away meanwhile, so that the next run starts from the beginning."""
    locks.take(store, locks.ROLL_UP)
    done = progress.number(store, _LAID)
    if done < after or rolled_up(store) < through:
        return False
    progress.note(store, _LAID, max(done, through))
    return True
