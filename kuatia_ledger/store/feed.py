"""The event feed. Writers add events without a number; numbers and hashes are given after commit.

Ids from a sequence become visible out of order, so a reader that followed them would miss some. Numbering
runs under a gate of its own, which no writer takes.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from django.db import transaction

from .. import days, signals
from ..core.accounts import AccountState
from ..core.canonical import GENESIS, event_hash
from ..core.effects import Changed, Posted
from ..core.state import Directory
from ..models import Event
from ..models.events import TRANSFER_COMMITTED, transfer_payload
from . import locks
from .commit.literals import array
from .commit.rows import Entry
from .database import Database

_BATCH = 2_000
_NUMBER = """
    UPDATE kuatia_ledger_event e SET seq = given.seq, hash = decode(given.hash, 'hex')
    FROM unnest(%s::bigint[], %s::bigint[], %s::text[]) AS given (id, seq, hash) WHERE e.id = given.id"""


def emit(database: Database, kind: str, *versions: AccountState, **facts: Any) -> None:
    """Write an event in the current transaction. Ids and amounts go in as text, which any JSON reader keeps."""
    payload = {"version": 1, **facts}
    database.insert(Event(kind=kind, at=days.now(), data=payload))
    if database.watch:
        database.watch.note(Changed(kind, facts, versions))
    _signal(database, kind, payload)


def announce(database: Database, entry: Entry, directory: Directory) -> Entry:
    """The event of a transfer is written with its rows, which leaves the watch and the signal."""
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


def number(
    database: Database, through: int | None = None, stopping: Callable[[], bool] = lambda: False
) -> int:
    """Number the events committed so far, or enough to reach number `through`. Returns how many."""
    numbered, batches = 0, numbering(database, newest := newest_waiting(database))
    while newest is not None and not stopping() and (through is None or head(database)[0] < through):
        if (count := next(batches, None)) is None:
            break
        numbered += count
    return numbered


def newest_waiting(database: Database) -> int | None:
    """The id of the last event that has no number."""
    return database.rows(Event).filter(seq__isnull=True).order_by("-id").values_list("id", flat=True).first()


def numbering(database: Database, newest: int | None) -> Iterator[int]:
    """Number the events up to that id, and give the size of each batch once it has committed."""
    count = _BATCH
    while newest is not None and count == _BATCH:
        yield (count := database.write(partial(_number_batch, database, newest)))


def _number_batch(database: Database, newest: int) -> int:
    locks.take(database, locks.FEED)
    seq, previous = head(database)
    of_transfer = ("transfer__id", "transfer__kind", "transfer__effective_at", "transfer__recorded_at")
    waiting = database.rows(Event).filter(seq__isnull=True, id__lte=newest).order_by("id")
    numbered = []
    for id, kind, at, data, *transfer in waiting.values_list("id", "kind", "at", "data", *of_transfer)[
        :_BATCH
    ]:
        seq += 1
        previous = event_hash(previous, seq, kind, at, data or transfer_payload(*transfer))
        numbered.append((id, seq, previous))
    with database.connection.cursor() as cursor:
        if not database.on_postgresql:
            sql = "UPDATE kuatia_ledger_event SET seq = %s, hash = %s WHERE id = %s"
            cursor.executemany(sql, [(seq, bytes.fromhex(hash), id) for id, seq, hash in numbered])
        elif numbered:
            cursor.execute(_NUMBER, [array(column) for column in zip(*numbered, strict=True)])
    return len(numbered)
