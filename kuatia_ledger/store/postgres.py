"""The same load and write, tuned for PostgreSQL: one statement each (sql/commit.sql), and COPY for a batch."""

from collections.abc import Sequence
from typing import Any

from django.db import Error, connections
from django.db.backends.base.base import BaseDatabaseWrapper

from ..core.envelope import PostingId
from ..core.needs import Needs
from ..core.state import Balance, Directory, PostingState
from ..models import Transfer
from ..models.transfers import position_of
from . import rows
from .crowds import Crowds
from .database import Conflicted, Raced, conflict_refusal, failure_for
from .gates import gates_of
from .literals import array, record, records
from .portable import Loaded, Store, lock_for
from .postings import Lock
from .rows import Entry, Rows

_OUTDATED, _TAKEN = "KL001", "KL002"
_CONSUME = """
    UPDATE kuatia_ledger_posting p SET status = 'consumed', consumed_by_seq = spent.seq
    FROM unnest(%s::bigint[], %s::bigint[]) AS spent (id, seq) WHERE p.id = spent.id AND p.status <> 'consumed'"""


class PostgresStore(Store):
    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        super().__init__(connection)
        self._cursor: Any = None
        self.crowded = Crowds()

    def load(self, needs: Needs, lock: Lock) -> Loaded:
        if lock is Lock.NONE:
            return super().load(needs, lock)
        directory, limited = needs.directory, list(needs.floors | needs.ceilings)
        found = self._call(
            "SELECT * FROM kuatia_load(%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s)",
            [
                *_known(directory),
                array(needs.turns(queued=lock is Lock.WAIT)),
                *_selection(needs, lock),
                array([directory.accounts[account].id for account, _ in limited]),
                array([directory.assets[asset].id for _, asset in limited]),
            ],
        )
        if not found:
            raise self.outdated(directory)
        sums = iter(map(int, found[0][1].split()))
        return Loaded(
            _postings(found[0][0], needs), {position: Balance(next(sums), next(sums)) for position in limited}
        )

    def write(self, entries: Sequence[Entry], directory: Directory) -> None:
        if len(entries) > 1:
            self._copy(Rows(entries, self.next_seqs(len(entries)), directory))
        elif entries and (state := self._write_one(entries[0], directory, [None] * 4)):
            raise failure_for(state) or Raced(state)

    def peek(self, needs: Needs) -> list[PostingState]:
        """The postings that `load` would take, read without any lock or check."""
        if not needs.spend:
            return []
        if len(needs.spend) > 1:
            found = self._call("SELECT kuatia_select(%s, %s, %s, %s)", _selection(needs, Lock.NONE))
        else:
            [((account, asset), amount)], known = needs.spend.items(), needs.directory
            found = self._call(
                f"SELECT kuatia_peek({known.accounts[account].id:d}, {known.assets[asset].id:d}, {amount:d})"
            )
        return _postings(found[0][0], needs)

    def write_if_unchanged(self, entry: Entry, directory: Directory) -> bool:
        """Lock, check and write in one statement, or report a lost race, which leaves no trace."""
        try:
            state = self._write_one(entry, directory, _known(directory))
            failure = failure_for(state) if state else None
        except Error as error:
            state, failure = "", self.explained(error, committing=not self.in_transaction)
        if state == _OUTDATED:
            self.outdated(directory)
        elif state == _TAKEN:
            self.crowded.note(posting.account for posting in entry.inputs)
        if isinstance(failure, Conflicted) and self.in_transaction:
            raise conflict_refusal()
        if failure is None or isinstance(failure, Raced | Conflicted):
            return failure is None
        raise failure

    def _call(self, sql: str, params: Sequence[Any] | None = None) -> list[tuple[Any, ...]]:
        """As `query`, on a cursor that is kept, because making one is slow. It holds nothing on the server."""
        connection, cursor = self.connection, self._cursor
        if connection.queries_logged:
            return self.query(sql, params)
        connection.close_if_health_check_failed()
        if cursor is None or cursor.cursor.connection is not connection.connection:
            cursor = self._cursor = connection.cursor()
        cursor.execute(sql, params)
        found: list[tuple[Any, ...]] = cursor.cursor.fetchall()
        return found

    def _write_one(self, entry: Entry, directory: Directory, known: Sequence[object]) -> str:
        # Rows are made for transfer number 0, and the function adds the real one.
        made = Rows([entry], [0], directory)
        key = made.keys[0][:2] if made.keys else (None, None)
        params = [
            *known,
            record([*made.transfers[0][1:], *key]),
            array(made.consumed),
            records([(posting[0], *posting[2:-1]) for posting in made.postings]),
            records([(line[0], *line[2:-1]) for line in made.lines]),
        ]
        return str(self._call("SELECT kuatia_write(%s, %s, %s, %s, %s, %s, %s, %s)", params)[0][0])

    def _copy(self, made: Rows) -> None:
        with self.connection.cursor() as cursor, self.connection.wrap_database_errors:
            # Sorted, so that two batches with the same keys queue instead of deadlocking.
            _copy_rows(cursor, "idempotencykey", rows.KEY, sorted(made.keys))
            _copy_rows(cursor, "transfer", rows.TRANSFER, made.transfers)
            if made.consumed:
                cursor.execute(_CONSUME, [array(made.consumed), array(made.consumed.values())])
                if cursor.rowcount != len(made.consumed):
                    raise Raced
            _copy_rows(cursor, "posting", rows.POSTING, made.postings)
            _copy_rows(cursor, "journalline", rows.LINE, made.lines)
            _copy_rows(cursor, "event", rows.EVENT, made.events)


def _copy_rows(cursor: Any, table: str, columns: Sequence[str], values: Sequence[Sequence[object]]) -> None:
    if values:
        with cursor.copy(f"COPY kuatia_ledger_{table} ({', '.join(columns)}) FROM STDIN") as copy:
            for row in values:
                copy.write_row(row)


def advance_sequence(instance: Transfer, raw: bool, using: str, **kwargs: Any) -> None:
    """`loaddata` resets only the sequences of primary keys, and new transfers must follow the loaded ones."""
    if raw and connections[using].vendor == "postgresql":
        with connections[using].cursor() as cursor:
            cursor.execute(
                "SELECT setval('kuatia_ledger_transfer_seq', greatest(%s, last_value)) FROM kuatia_ledger_transfer_seq",
                [instance.seq],
            )


def _known(directory: Directory) -> list[object]:
    hashes = {account.id: account.hash for account in directory.accounts.values()}
    return [array(gates_of(hashes)), array(hashes), array(hashes.values()), directory.epoch]


def _selection(needs: Needs, lock: Lock) -> list[str]:
    directory = needs.directory
    return [
        array([directory.accounts[account].id for account, _ in needs.spend]),
        array([directory.assets[asset].id for _, asset in needs.spend]),
        array(needs.spend.values()),
        array([lock_for(position, needs, lock) for position in needs.spend]),
    ]


def _postings(text: str, needs: Needs) -> list[PostingState]:
    positions, words = list(needs.spend), iter(text.split())
    return [
        PostingState(PostingId(transfer, position_of(int(id))), *positions[int(number)], int(amount), int(id))
        for number, id, amount, transfer in zip(words, words, words, words, strict=True)
    ]
