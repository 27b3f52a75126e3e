"""The same load and write, tuned for PostgreSQL: one statement each, calling sql/commit.sql."""

import json
from collections.abc import Sequence

from django.db.backends.base.base import BaseDatabaseWrapper

from ...core.envelope import Position, PostingId
from ...core.keys import Key
from ...core.needs import Needs
from ...core.state import Balance, Directory, PostingState, all_there_is
from ...models.transfers import position_of
from .. import driver
from ..keys import KeyUsed
from ..locks import gates_of
from ..postings import Lock
from . import bulk
from .literals import array, nested, record
from .portable import Loaded, Store, lock_for
from .rows import Entry, Rows

_LOAD = "SELECT kuatia_load(%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s)"
_LOAD_ONE = "SELECT kuatia_load_one(%s, %s, %s, %s, %s, %s, %s, %s, %s)"
_WRITE = "SELECT kuatia_write(%s, %s, %s, %s, false, {})"
_WRITE_ALONE = "SELECT kuatia_write(%s, %s, %s, %s, true, {})"
# Among other writes, a key that has been used meanwhile must stop them all.
_WRITE_OR_FAIL = "SELECT kuatia_rely_on(kuatia_write(%s, %s, %s, %s, false, {}))"
# With this condition a statement gives no row, and does nothing, if the caller's directory is out of date.
_ENTERING = " WHERE kuatia_enter(%s, %s, %s, %s)"
_DJANGOS_BACKEND = "django.db.backends.postgresql.base"


class PostgresStore(Store):
    tuned = True

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        super().__init__(connection)
        # Another backend may rely on being asked for each cursor: one for tenants chooses the schema then.
        self.direct = type(connection).__module__ == _DJANGOS_BACKEND and driver.is_psycopg3(connection)
        self._unentered: Directory | None = None

    def load(self, needs: Needs, lock: Lock, key: Key | None = None, *, alone: bool = False) -> Loaded:
        if lock is Lock.NONE:
            return super().load(needs, lock, key)
        directory, limited = needs.directory, list(needs.limited)
        if alone and not (needs.spend or limited or needs.queues):
            # A deposit reads nothing, so its write can enter the gates, and be its only round trip.
            self._unentered = directory
            return Loaded([], {}, from_memory=True)
        sql, params = _loading(needs, lock, limited)
        found = self.select(sql, [key and key.digest, *_known(directory), *params])
        if found is None:
            raise self.outdated(directory)
        if found == "used":
            raise KeyUsed()
        parts = iter(found.split(","))
        return Loaded(
            [posting for position in needs.spend for posting in _postings(position, next(parts))],
            {position: Balance(*map(int, next(parts).split())) for position in limited} if limited else {},
        )

    def append(self, entries: Sequence[Entry], directory: Directory, *, last: bool = False) -> None:
        if len(entries) > 1:
            bulk.write(self, Rows(entries, self.next_seqs(len(entries)), directory), last=last)
            return
        params, refund = _arguments(entries[0], directory), entries[0].envelope.refund
        links = "%s, %s" if refund else "NULL, NULL"
        if refund:
            params += [rf"\x{refund.original}", json.dumps(refund.shares)]
        if self.outbox:
            self.send(_WRITE_OR_FAIL.format(links), params)
            return
        sql = (_WRITE_ALONE if last and self.current and self.current.own else _WRITE).format(links)
        if directory is self._unentered:
            sql, params = sql + _ENTERING, params + _known(directory)
        if not (written := self.select(sql, params, last=last)):
            raise self.outdated(directory) if written is None else KeyUsed()

    def can_overlap(self, count: int) -> bool:
        return (
            count > bulk.PART and self.direct and not self.is_watched and not self.connection.execute_wrappers
        )


def _loading(needs: Needs, lock: Lock, limited: Sequence[Position]) -> tuple[str, list[object]]:
    accounts, assets = needs.directory.accounts, needs.directory.assets
    if len(needs.spend) == 1 and lock is Lock.SKIP and not (limited or needs.queues):
        [(position, amount)] = needs.spend.items()
        numbers = accounts[position[0]].id, assets[position[1]].id, amount, needs.least(position)
        # As texts, which the driver sends sooner and the server need not cast.
        return _LOAD_ONE, [*map(str, numbers)]
    return _LOAD, [
        array(needs.turns(queued=lock is Lock.WAIT)),
        array([accounts[account].id for account, _ in needs.spend]),
        array([assets[asset].id for _, asset in needs.spend]),
        array(needs.spend.values()),
        array([lock_for(position, needs, lock) is Lock.WAIT for position in needs.spend]),
        array([accounts[account].id for account, _ in limited]),
        array([assets[asset].id for _, asset in limited]),
        array(map(needs.least, needs.spend)),
    ]


def _known(directory: Directory) -> list[object]:
    hashes = dict(sorted([(account.id, account.hash) for account in directory.accounts.values()]))
    return [array(gates_of(hashes)), array(hashes), array(hashes.values()), str(directory.epoch)]


def _arguments(entry: Entry, directory: Directory) -> list[object]:
    # Rows are made for transfer number 0, so that an id is a position. The function adds the real number.
    made = Rows([entry], [0], directory)
    [(_seq, *transfer)] = made.transfers
    key = (entry.key.digest, entry.key.fingerprint) if entry.key else (None, None)
    outputs = [
        f'"({id},{account},{asset},{amount},{payer or ""},{status},{hold or ""},{reservation or ""})"'
        for id, _seq, account, asset, amount, payer, status, hold, reservation, _consumed_by in made.postings
    ]
    lines = [
        f'"({id},{account},{asset},{amount},{nested(memo)})"'
        for id, _seq, account, asset, amount, memo, _date in made.lines
    ]
    return [record([*transfer, *key]), array(made.consumed), array(outputs), array(lines)]


def _postings(position: Position, text: str) -> list[PostingState]:
    if text.startswith("only "):
        return [all_there_is(position, int(text[5:]))]
    words = iter(text.split())
    return [
        PostingState(PostingId(transfer, position_of(int(id))), *position, int(amount), int(id))
        for id, amount, transfer in zip(words, words, words, strict=True)
    ]
