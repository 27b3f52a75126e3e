"""The two steps of a commit, load and write, in Django's ORM. They work on every supported database."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper

from ...core.envelope import Position
from ...core.keys import Key
from ...core.needs import Needs
from ...core.state import Balance, Directory, PostingState, all_there_is
from ...models import Event, IdempotencyKey, JournalLine, Posting, Transfer, Turn
from .. import account_locks, keys, locks, postings
from ..catalogue import Catalogue
from ..database import Database, Raced
from ..postings import Lock
from . import rows
from .busy_accounts import BusyAccounts
from .rows import Entry, Rows


class Loaded(NamedTuple):
    postings: list[PostingState]
    balances: dict[Position, Balance]
    from_memory: bool = False
    """Whether nothing was sent, so that the directory is checked only by the write."""


class Store(Database):
    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        super().__init__(connection)
        self.catalogue = Catalogue(self)
        self.busy = BusyAccounts()

    def load(self, needs: Needs, lock: Lock, key: Key | None = None, *, alone: bool = False) -> Loaded:
        """Take the gates, the turns and the postings, in that order, and read the balances that limits need.

        A `key` that is used raises `KeyUsed` before anything is locked, so that a replay waits for nobody.
        `alone` promises that one transfer is appended next, and last. A store may then leave all of this until then.
        """
        keys.require_unused(self, key)
        directory = needs.directory
        if lock is not Lock.NONE:
            locks.share(self, directory.ids())
            account_locks.share(self, directory.ids())
        if not self.catalogue.is_current(directory):
            raise self.outdated(directory)
        if lock is not Lock.NONE:
            self.take_turns(needs.turns(queued=lock is Lock.WAIT))
        found = [posting for position in needs.spend for posting in self._covering(position, needs, lock)]
        return Loaded(found, postings.balances_at(self, needs.limited, directory))

    def append(self, entries: Sequence[Entry], directory: Directory, *, last: bool = False) -> None:
        """Write transfers whose gates and postings this transaction holds. After the `last`, it sends nothing more."""
        made = Rows(entries, self.next_seqs(len(entries)), directory)
        self._insert(IdempotencyKey, rows.KEY, made.keys)
        transfers = [
            (*row[:-1], json.loads(row[-1]), *(entry.envelope.refund or (None, None)))
            for row, entry in zip(made.transfers, entries, strict=True)
        ]
        self._insert(Transfer, (*rows.TRANSFER, *rows.REFUND), transfers)
        consumers: dict[int, list[int]] = {}
        for row_id, seq in made.consumed.items():
            consumers.setdefault(seq, []).append(row_id)
        for seq, row_ids in consumers.items():
            postings.consume(self, row_ids, seq)
        self._insert(Posting, rows.POSTING, made.postings)
        self._insert(JournalLine, rows.LINE, made.lines)
        self._insert(Event, rows.EVENT, made.events)

    def can_overlap(self, count: int) -> bool:
        """Whether `bulk.write_as_decided` can write some of this many transfers while the rest are being decided."""
        return False

    def take_turns(self, turns: Sequence[int]) -> None:
        if not self.on_postgresql:
            return
        # An update, not just a lock, so that a transaction on an older snapshot fails instead of misreading.
        self.rows(Turn).bulk_create(
            [Turn(id=turn) for turn in turns],
            update_conflicts=True,
            unique_fields=["id"],
            update_fields=["taken"],
        )

    def next_seqs(self, count: int) -> Sequence[int]:
        if self.on_postgresql:
            sql = "SELECT string_agg(seq::text, ' ') FROM kuatia_next_seqs(%s::integer) seq"
            return sorted(map(int, self.select(sql, [count]).split()))
        first = self.last_seq() + 1
        return range(first, first + count)

    def last_seq(self) -> int:
        return self.rows(Transfer).aggregate(last=models.Max("seq"))["last"] or 0

    def outdated(self, directory: Directory) -> Raced:
        self.catalogue.forget(directory.accounts)
        return Raced("the directory is out of date")

    def _covering(self, position: Position, needs: Needs, lock: Lock) -> list[PostingState]:
        rows = postings.at(self, position, needs.directory)
        if (spendable := postings.sum_if_below(rows, needs.least(position))) is not None:
            return [all_there_is(position, spendable)]
        return postings.covering(rows, needs.spend[position], lock_for(position, needs, lock))

    def _insert(
        self, model: type[models.Model], columns: Sequence[str], values: Sequence[Sequence[Any]]
    ) -> None:
        self.rows(model).bulk_create([model(**dict(zip(columns, row, strict=True))) for row in values], 1_000)


def lock_for(position: Position, needs: Needs, lock: Lock) -> Lock:
    if position in needs.awaited:
        return Lock.WAIT
    return Lock.SKIP if lock is Lock.WAIT and not needs.must_wait_for(position) else lock
