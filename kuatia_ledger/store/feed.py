"""The event feed. Writers add events without a number; numbers and hashes are given after commit.

Ids from a sequence become visible out of order, so a reader that followed them would miss some. Numbering
runs under a gate of its own, which no writer takes.
"""

import json
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from itertools import count
from typing import Any

from django.db import transaction
from django.db.models import TextField
from django.db.models.functions import Cast

from .. import days, signals
from ..core.accounts import AccountState
from ..core.canonical import GENESIS, event_body, event_chain, milliseconds, transfer_event_body
from ..core.effects import Changed, Posted
from ..core.state import Directory
from ..models import Event
from ..models.events import TRANSFER_COMMITTED, transfer_payload
from . import locks
from .commit.literals import array
from .commit.rows import Entry
from .database import Database

_BATCH = 2_000
_WAITING = """
    SELECT e.id, e.kind, {at}, CAST(e.data AS text), t.* FROM (
        SELECT * FROM kuatia_ledger_event WHERE seq IS NULL AND id <= %s ORDER BY id LIMIT %s) e
    LEFT JOIN LATERAL (
        SELECT encode(id, 'hex'), kind, {effective_at}, {recorded_at} FROM kuatia_ledger_transfer
        WHERE seq = e.transfer_seq OFFSET 0) t ON true ORDER BY e.id""".format_map(
    {
        name: f"floor(extract(epoch FROM {name}) * 1000)::bigint"
        for name in ("at", "effective_at", "recorded_at")
    }
)
# The range spares the planner from reading the whole table, which it may believe to be small.
_NUMBER = """
    UPDATE kuatia_ledger_event e
    SET seq = %s + given.place, hash = substr(chain.hashes, given.place::integer * 32 - 31, 32)
    FROM (SELECT decode(%s, 'hex') AS hashes) chain, unnest(%s::bigint[]) WITH ORDINALITY AS given (id, place)
    WHERE e.id = given.id AND e.id BETWEEN %s AND %s"""


def emit(database: Database, kind: str, *versions: AccountState, **facts: Any) -> Event:
    """Write an event in the current transaction. Ids and amounts go in as text, which any JSON reader keeps."""
    payload = {"version": 1, **facts}
    event = database.insert(Event(kind=kind, at=days.now(), data=payload))
    if database.watch:
        database.watch.note(Changed(kind, facts, versions))
    _signal(database, kind, payload)
    return event


def announce(database: Database, entry: Entry, directory: Directory) -> Entry:
    """Tell the watch and the signal's receivers of a transfer. Its event is written later, with its rows."""
    if database.watch:
        database.watch.note(Posted(*entry[:4], directory))
    if signals.transfer_committed.receivers:
        payload = transfer_payload(entry.id, entry.envelope.kind, entry.effective_at, entry.recorded_at)
        _signal(database, TRANSFER_COMMITTED, payload, transfer_id=entry.id)
    return entry


def _signal(database: Database, kind: str, payload: dict[str, Any], **extra: Any) -> None:
    signal = signals.BY_SUBJECT[kind.partition(".")[0]]
    if signal.receivers:
        send = partial(signal.send_robust, Event, kind=kind, payload=payload, using=database.alias, **extra)
        transaction.on_commit(send, using=database.alias)


def can_number(database: Database) -> bool:
    if database.in_callers_transaction:
        return False
    return not database.on_postgresql or database.query("SHOW transaction_read_only")[0][0] == "off"


def head(database: Database) -> tuple[int, str]:
    """The number and hash of the last numbered event."""
    last = database.rows(Event).filter(seq__isnull=False).order_by("-seq").values_list("seq", "hash").first()
    return last or (0, GENESIS)  # type: ignore[return-value]


def number(database: Database, through: int | None = None) -> int:
    """Number the events committed so far, or enough to reach number `through`. Returns how many."""
    numbered, batches = 0, numbering(database, newest := newest_waiting(database))
    while newest is not None and (through is None or head(database)[0] < through):
        if (size := next(batches, None)) is None:
            break
        numbered += size
    return numbered


def newest_waiting(database: Database) -> int | None:
    """The id of the last event that has no number."""
    return database.rows(Event).filter(seq__isnull=True).order_by("-id").values_list("id", flat=True).first()


def numbering(database: Database, newest: int | None) -> Iterator[int]:
    """Number the events up to that id, and give the size of each batch once it has committed."""
    size = _BATCH
    while newest is not None and size == _BATCH:
        yield (size := database.write(partial(_number_batch, database, newest)))


def _number_batch(database: Database, newest: int) -> int:
    locks.take(database, locks.FEED)
    last, previous = head(database)
    waiting = _waiting(database, newest)
    ids = [row[0] for row in waiting]
    hashes = event_chain(bytes.fromhex(previous), last, map(_content, waiting))
    with database.connection.cursor() as cursor:
        if not database.on_postgresql:
            sql = "UPDATE kuatia_ledger_event SET seq = %s, hash = %s WHERE id = %s"
            cursor.executemany(sql, list(zip(count(last + 1), hashes, ids)))
        elif ids:
            cursor.execute(_NUMBER, [last, b"".join(hashes).hex(), array(ids), ids[0], ids[-1]])
    return len(ids)


def _waiting(database: Database, newest: int) -> list[tuple[Any, ...]]:
    """An event's id, kind, time and data, and its transfer's id, kind and dates. Times are in milliseconds."""
    if database.tuned:
        return database.query(_WAITING, [newest, _BATCH])
    of_transfer = ("transfer__id", "transfer__kind", "transfer__effective_at", "transfer__recorded_at")
    rows = database.rows(Event).filter(seq__isnull=True, id__lte=newest).order_by("id")
    return [
        tuple(milliseconds(value) if isinstance(value, datetime) else value for value in row)
        for row in rows.values_list("id", "kind", "at", Cast("data", TextField()), *of_transfer)[:_BATCH]
    ]


def _content(row: tuple[Any, ...]) -> tuple[str, int, str]:
    _, kind, at, data, transfer, transfer_kind, effective_at, recorded_at = row
    if data and (payload := json.loads(data)):
        return kind, at, event_body(payload)
    return kind, at, transfer_event_body(transfer, transfer_kind, effective_at, recorded_at)
