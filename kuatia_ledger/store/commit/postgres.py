"""The same load and write, tuned for PostgreSQL: one statement each, calling sql/commit.sql."""

from collections.abc import Callable, Sequence
from typing import Any

from django.db import Error
from django.db.backends.base.base import BaseDatabaseWrapper

from ...core.envelope import Position, PostingId
from ...core.errors import LedgerError
from ...core.needs import Needs
from ...core.state import Balance, Directory, PostingState
from ...models.transfers import position_of
from .. import brief
from ..brief import BriefTransaction
from ..database import Conflicted, Raced, Result, conflict_refusal
from ..locks import gates_of
from ..postings import Lock
from . import bulk
from .literals import array, record, records
from .portable import Loaded, Store, lock_for
from .rows import Entry, Rows

_LOAD = "SELECT kuatia_load(%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s)"
_WRITE = "SELECT kuatia_write(%s, %s, %s, %s)"
# With this condition a statement gives no row, and does nothing, if the caller's directory is out of date.
_ENTERING = " WHERE kuatia_enter(%s, %s, %s, %s)"
_DJANGOS_BACKEND = "django.db.backends.postgresql.base"


class PostgresStore(Store):
    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        super().__init__(connection)
        self._cursor: Any = None

    def transact_briefly(self, work: Callable[[], Result]) -> Result:
        """A brief transaction first, and an ordinary one if that loses a race."""
        try:
            if brief.is_possible(self.connection):
                return self._transact_briefly(work)
        except Raced:
            pass
        except Conflicted:
            if self.in_transaction:
                raise conflict_refusal() from None
        except Error as error:
            raise self.refusal(error, committing=False) from error.__cause__
        return self.write(work)

    def _transact_briefly(self, work: Callable[[], Result]) -> Result:
        transaction = self.brief = BriefTransaction(self.connection, self._kept_cursor())
        try:
            try:
                transaction.begin()
                return work()
            finally:
                self.brief = None
                transaction.undo()
        except Error as error:
            raise self.explained(error, committing=transaction.committing) from error.__cause__
        except LedgerError:
            if transaction.entered:
                raise
            # Nothing was locked, so the refusal may rest on a directory that is out of date.
            raise Raced from None

    def load(self, needs: Needs, lock: Lock) -> Loaded:
        if lock is Lock.NONE:
            return super().load(needs, lock)
        directory, limited = needs.directory, list(needs.floors | needs.ceilings)
        if self.brief and not needs.spend and not limited:
            # With nothing to read, the write can take the gates.
            return Loaded([], {})
        accounts, assets = directory.accounts, directory.assets
        found = self._select(
            _LOAD,
            [
                self.brief and self.brief.key,
                *_known(directory),
                array(needs.turns(queued=lock is Lock.WAIT)),
                array([accounts[account].id for account, _ in needs.spend]),
                array([assets[asset].id for _, asset in needs.spend]),
                array(needs.spend.values()),
                array([lock_for(position, needs, lock) is Lock.WAIT for position in needs.spend]),
                array([accounts[account].id for account, _ in limited]),
                array([assets[asset].id for _, asset in limited]),
            ],
        )
        if found is None:
            raise self.outdated(directory)
        if found == "used":
            raise Raced("the key is used")
        parts = iter(found.split(","))
        return Loaded(
            [posting for position in needs.spend for posting in _postings(position, next(parts))],
            {position: Balance(*map(int, next(parts).split())) for position in limited},
        )

    def append(self, entries: Sequence[Entry], directory: Directory) -> None:
        if len(entries) > 1:
            bulk.copy(self, Rows(entries, self.next_seqs(len(entries)), directory))
            return
        sql, params = _WRITE, _arguments(entries[0], directory)
        if self.brief and not self.brief.entered:
            sql, params = sql + _ENTERING, params + _known(directory)
        written = self._select(sql, params, last=True)
        if not written:
            raise self.outdated(directory) if written is None else Raced("the key is used")
        if self.brief:
            self.brief.keep()
            # What runs next, a signal's receiver for one, is outside the brief transaction.
            self.brief = None

    def _select(self, sql: str, params: Sequence[Any], *, last: bool = False) -> Any:
        if self.brief:
            return self.brief.select(sql, params, last=last)
        return next((value for (value,) in self.query(sql, params)), None)

    def _kept_cursor(self) -> Any:
        """Making a cursor is slow, so one is kept. It holds nothing on the server."""
        connection = self.connection
        # Another backend may rely on being asked for each cursor: one for tenants chooses the schema then.
        if connection.queries_logged or type(connection).__module__ != _DJANGOS_BACKEND:
            return brief.new_cursor(connection)
        if self._cursor is None or self._cursor.cursor.connection is not connection.connection:
            self._cursor = brief.new_cursor(connection)
        return self._cursor


def _known(directory: Directory) -> list[object]:
    hashes = dict(sorted([(account.id, account.hash) for account in directory.accounts.values()]))
    return [array(gates_of(hashes)), array(hashes), array(hashes.values()), directory.epoch]


def _arguments(entry: Entry, directory: Directory) -> list[object]:
    # Rows are made for transfer number 0, so that an id is a position. The function adds the real number.
    made = Rows([entry], [0], directory)
    [(_seq, *transfer)] = made.transfers
    key = (entry.key.digest, entry.key.fingerprint) if entry.key else (None, None)
    return [
        record([*transfer, *key]),
        array(made.consumed),
        records([(id, *posting) for id, _seq, *posting, _consumed_by in made.postings]),
        records([(id, *line) for id, _seq, *line, _date in made.lines]),
    ]


def _postings(position: Position, text: str) -> list[PostingState]:
    words = iter(text.split())
    return [
        PostingState(PostingId(transfer, position_of(int(id))), *position, int(amount), int(id))
        for id, amount, transfer in zip(words, words, words, strict=True)
    ]
