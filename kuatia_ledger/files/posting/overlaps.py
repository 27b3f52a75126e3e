"""New entries that an earlier import may have posted in another shape, where no key can tell.

It may have run several entries into one transfer, or been told to read other columns. So each transfer and each new
entry is cut wherever its lines balance, and the pieces are compared. A transfer that an entry of the file has
claimed by its key is accounted for, and a file under a label meets only the transfers made under that label.
"""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import islice
from operator import or_
from typing import NamedTuple

from django.db.models import QuerySet

from ...core.erasure import unless_erased
from ...core.names import fold
from ...ledger import Ledger
from ...models import Transfer
from ..checking.lines import Line
from ..journal import JournalRow
from ..problems import Log, Problem
from ..reading.headers import Header
from . import stored
from .entries import LABELLED, Entry, wording
from .first_release import FirstRelease
from .staging import Staging

DAYS_AT_ONCE = 100

_SCHEMA = """
    CREATE TABLE new_pieces (shape TEXT, day TEXT, line INTEGER, texts TEXT, described INTEGER);
    CREATE TABLE old_pieces (shape TEXT, id TEXT, piece TEXT);
    CREATE INDEX by_shape ON old_pieces (shape);
"""
_ALIKE = """
    SELECT line, texts, described, id, piece FROM new_pieces CROSS JOIN old_pieces USING (shape)
    ORDER BY new_pieces.rowid
"""


class _OldPiece(NamedTuple):
    accounts: list[str]
    description: str
    memos: list[str]
    """Where it is not its transfer's first piece, its own description is at the start of these."""
    alone: bool


class Overlaps:
    """`add` each entry that is about to be posted, then `report`."""

    def __init__(
        self,
        ledger: Ledger,
        header: Header,
        staging: Staging,
        first_release: FirstRelease,
        label: str,
        newest: int,
    ) -> None:
        self._ledger, self._staging, self._newest = ledger, staging, newest
        self._first_release, self._label = first_release, label
        self._loose = header.was_read_otherwise
        self._possible = self._loose or "entry" in header.positions
        staging.db.executescript(_SCHEMA)

    def add(self, entry: Entry) -> None:
        if not self._possible:
            return
        descriptions = entry.distinct("description")
        rows = {part.line: part for part in entry.parts}
        for piece in _pieces([line for line in entry.lines if line.amount]):
            texts = {text for line in piece for text in (line.account, *rows[line.line].texts)}
            texts.update(
                descriptions[:1], entry.parts[0].texts, (rows[line.line].description for line in piece)
            )
            said = json.dumps([wording(text) for text in texts if text])
            record = (self._shape(entry.day, piece), entry.day, entry.line, said, bool(descriptions))
            self._staging.db.execute("INSERT INTO new_pieces VALUES (?, ?, ?, ?, ?)", record)

    def report(self, log: Log) -> None:
        days = (day for (day,) in self._staging.db.execute("SELECT DISTINCT day FROM new_pieces").fetchall())
        while some := list(islice(days, DAYS_AT_ONCE)):
            self._load(reduce(or_, (stored.imported(self._ledger, day, day) for day in some)))
        reported = 0
        for line, texts, described, id, piece in self._staging.db.execute(_ALIKE):
            if line != reported and _may_be(_OldPiece(*json.loads(piece)), set(json.loads(texts)), described):
                reported = line
                log.problems.add(maybe_imported(line, id))

    def _load(self, transfers: QuerySet[Transfer]) -> None:
        transfers = transfers.filter(seq__lte=self._newest, line_count__gte=2 if self._loose else 4)
        if self._label:
            transfers = transfers.filter(key__startswith=LABELLED)
        for first, lines in stored.with_lines(transfers):
            if not self._staging.is_claimed(first.transfer) and self._has_this_label(first, lines):
                self._staging.db.executemany(
                    "INSERT INTO old_pieces VALUES (?, ?, ?)", self._old(first, lines)
                )

    def _has_this_label(self, first: JournalRow, lines: list[Line]) -> bool:
        if not self._label or stored.has_label(self._ledger, first, lines, self._label):
            return True
        return self._first_release.made(first.transfer)

    def _old(self, first: JournalRow, lines: list[Line]) -> Iterator[tuple[str, str, str]]:
        pieces = list(_pieces(lines))
        for number, piece in enumerate(pieces if self._loose or len(pieces) > 1 else ()):
            memos = [wording(line.memo) for line in piece if number and line.memo]
            old = (
                [wording(line.account) for line in piece],
                wording(unless_erased(first.description)),
                memos,
                len(pieces) == 1,
            )
            yield self._shape(str(first.moment.date()), piece), first.transfer, json.dumps(old)

    def _shape(self, day: str, piece: Sequence[Line]) -> str:
        if self._loose:
            return json.dumps([day, sorted((fold(line.asset), abs(line.amount)) for line in piece)])
        return json.dumps(
            [day, sorted((fold(line.asset), line.amount, fold(line.account)) for line in piece)]
        )


def maybe_imported(line: int, transfer: str) -> Problem:
    cause = (
        f"an earlier import may have posted these lines in transfer {transfer[:12]}, grouped or read otherwise;"
        " if it has, delete the entry's rows, and if not, import them from a file of their own under a label"
    )
    return Problem("maybe_imported", cause, line, option="repeat")


def _may_be(old: _OldPiece, texts: set[str], described: bool) -> bool:
    """Whether the stored lines could have come from rows with these texts."""
    if not texts.issuperset(old.accounts):
        return False
    said = {
        memo[:end] for memo in old.memos for end in range(len(memo) + 1) if memo[end : end + 2] in ("", "; ")
    }
    return not (described or old.alone) or not old.description or bool(texts & {old.description, *said})


def _pieces(lines: Sequence[Line]) -> Iterator[Sequence[Line]]:
    sums: Counter[str] = Counter()
    start = 0
    for end, line in enumerate(lines, 1):
        sums[line.asset] += line.amount
        if not any(sums.values()):
            yield lines[start:end]
            start = end
