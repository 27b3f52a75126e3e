"""The file as release 1.0 read it, to find the rows that it has posted under keys that no entry has today.

That release let an entry without a number run into the one above it, knew no program's layout, no status and no
payment's side, and read some escapes of a workbook twice. This goes through the same stages with those things
turned off, and writes nothing.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ...ledger import Ledger
from ..checking.chart import Chart
from ..checking.parts import PartReader
from ..journal import REVERSAL_OF
from ..options import ImportOptions
from ..problems import Log, Unreadable
from ..reading.headers import Candidate, Header
from ..reading.rows import Cell, Reread, Row
from ..reading.sources import Source
from . import stored
from .entries import TRANSFER_ID, Entry, Keys, moves
from .staging import Staging
from .stored import Stored

PAGE = 900

_SCHEMA = """
    CREATE TABLE posted (
        line INTEGER PRIMARY KEY, content TEXT, moves TEXT, id TEXT, reference TEXT, is_reversed INTEGER
    );
    CREATE INDEX by_transfer ON posted (id);
"""


class Posted(NamedTuple):
    """The entry that a row was part of."""

    content: str
    moves: str
    """What the row itself moved."""
    transfer: Stored


class FirstRelease:
    def __init__(self, ledger: Ledger, staging: Staging, options: ImportOptions) -> None:
        self._ledger, self._staging = ledger, staging
        self._options = replace(options, create_missing=False, may_debit=None)
        self._staging.db.executescript(_SCHEMA)
        self.found = 0
        self.whole = False
        """Whether it read the file without a problem, and every entry that it saw is in the ledger."""

    def look(self, source: Source) -> None:
        log = Log()
        try:
            names = Row(source.header.line, list(source.header.names))
            header = Candidate(names, self._options.columns, as_first_release=True).header()
            reader = PartReader(
                replace(source, header=header), Chart(self._ledger, self._options), self._options, log
            )
        except Unreadable:
            return
        for page in self._pages(header):
            for row in page:
                reader.observe(row)
        with closing(Staging()) as staging:
            for page in self._pages(header):
                staging.keep_parts(list(reader.read(page)))
            staging.group()
            missing = self._look_up(staging.entries(), Keys(staging.count, self._options.repeat))
        self.whole = bool(self.found) and not missing and not log.problems

    def posted(self, line: int) -> Posted | None:
        if not self.found:
            return None
        found = self._staging.db.execute("SELECT * FROM posted WHERE line = ?", [line]).fetchone()
        return Posted(found[1], found[2], Stored(found[3], found[4], bool(found[5]))) if found else None

    def made(self, transfer: str) -> bool:
        return bool(self._staging.db.execute("SELECT 1 FROM posted WHERE id = ?", [transfer]).fetchone())

    def _pages(self, header: Header) -> Iterator[list[Row]]:
        for page in self._staging.pages():
            yield [row._replace(cells=_former_cells(row, header)) for row in page]

    def _look_up(self, entries: Iterable[Entry], keys: Keys) -> int:
        """Note the rows of each entry that is there. Returns how many are not."""
        missing, moving = 0, (entry for entry in entries if any(line.amount for line in entry.lines))
        while page := list(islice(moving, PAGE)):
            keyed = {
                keys.of(entry): entry for entry in page if entry.dated and all(p.sound for p in entry.parts)
            }
            found = stored.by_key(self._ledger, list(keyed))
            # A key from the file says nothing of the content, which may have been edited since.
            lines = stored.lines_of(
                self._ledger, [t.id for key, t in found.items() if t.id and keyed[key].given_key]
            )
            missing += len(page)
            for key, transfer in found.items():
                entry = keyed[key]
                if not entry.given_key or lines.get(transfer.id) == stored.dated(entry.day, entry.lines):
                    self._note(entry, transfer)
                    missing -= 1
        return missing

    def _note(self, entry: Entry, transfer: Stored) -> None:
        self.found += 1
        content = entry.content
        rows = ((part.line, content, moves(part), *transfer) for part in entry.parts)
        self._staging.db.executemany("INSERT INTO posted VALUES (?, ?, ?, ?, ?, ?)", rows)


def _former_cells(row: Row, header: Header) -> list[Cell]:
    cells = [cell.formerly if isinstance(cell, Reread) else cell for cell in row.cells]
    entry, description = (
        header.positions.get("entry", len(cells)),
        header.positions.get("description", len(cells)),
    )
    # Its exports left a reversal without the description that they give it now.
    exported = max(entry, description) < len(cells) and TRANSFER_ID.fullmatch(str(cells[entry]))
    if exported and str(cells[description]).startswith(REVERSAL_OF):
        cells[description] = ""
    return cells
