"""A scratch database on disk, so that a file of any length is grouped and counted in flat memory."""

import pickle
import sqlite3
from collections.abc import Iterable, Iterator
from itertools import groupby, islice

from ...core import limits
from ..checking.parts import Part
from ..reading.rows import Row
from .entries import Entry

_SCHEMA = """
    PRAGMA journal_mode = OFF;
    PRAGMA temp_store = FILE;
    CREATE TABLE pages (rows BLOB);
    CREATE TABLE parts (line INTEGER PRIMARY KEY, entry TEXT, day TEXT, journal TEXT, part BLOB);
    CREATE TABLE seen (name TEXT PRIMARY KEY, times INTEGER, line INTEGER) WITHOUT ROWID;
    CREATE TABLE claimed (id TEXT PRIMARY KEY) WITHOUT ROWID;
"""
# A row parted from the first line of its entry, as by sorting, joins it here.
_GROUP = """
    CREATE INDEX by_entry ON parts (entry, day, journal);
    UPDATE parts SET day = (
        SELECT min(day) FROM parts AS other
        WHERE other.entry = parts.entry AND coalesce(other.journal = parts.journal, true)
    ) WHERE day IS NULL;
    UPDATE parts SET journal = (
        SELECT min(journal) FROM parts AS other WHERE other.entry = parts.entry AND other.day IS parts.day
    ) WHERE journal IS NULL AND EXISTS (SELECT 1 FROM parts WHERE journal IS NOT NULL);
    CREATE TABLE entries (line INTEGER PRIMARY KEY, entry TEXT, day TEXT, journal TEXT, reused, shared);
    INSERT INTO entries
    SELECT min(line), entry, day, journal,
        count(*) OVER (PARTITION BY entry, journal) > 1, count(*) OVER (PARTITION BY entry, day) > 1
    FROM parts GROUP BY entry, day, journal;
"""
_ENTRIES = """
    SELECT entries.line, reused, shared, part
    FROM entries CROSS JOIN parts
    ON parts.entry = entries.entry AND parts.day IS entries.day AND parts.journal IS entries.journal
    ORDER BY entries.line, parts.line
"""


class Staging:
    """Private to one import and gone when it closes: it unpickles only what it has pickled."""

    def __init__(self) -> None:
        self.db = sqlite3.connect("")
        self.db.executescript(_SCHEMA)

    def close(self) -> None:
        self.db.close()

    def keep_rows(self, rows: list[Row]) -> None:
        self.db.execute("INSERT INTO pages VALUES (?)", [pickle.dumps(rows)])

    def pages(self) -> Iterator[list[Row]]:
        for (rows,) in self.db.execute("SELECT rows FROM pages ORDER BY rowid"):
            yield pickle.loads(rows)

    def keep_parts(self, parts: Iterable[Part]) -> None:
        records = ((part.line, part.entry, part.day, part.journal, pickle.dumps(part)) for part in parts)
        self.db.executemany("INSERT INTO parts VALUES (?, ?, ?, ?, ?)", records)

    def group(self) -> int:
        """Gather the parts of one entry number, day and journal, wherever they stand. Returns how many entries."""
        self.db.executescript(_GROUP)
        return int(self.db.execute("SELECT count(*) FROM entries").fetchone()[0])

    def period(self) -> tuple[str, str] | None:
        """The first and the last day of the entries."""
        first, last = self.db.execute("SELECT min(day), max(day) FROM entries").fetchone()
        return (first, last) if first else None

    def entries(self) -> Iterator[Entry]:
        """The entries, in the order of their first lines."""
        for (_, reused, shared), records in groupby(self.db.execute(_ENTRIES), key=lambda record: record[:3]):
            # One row past the limit is enough to refuse the entry.
            parts = [pickle.loads(record[3]) for record in islice(records, limits.LINES + 1)]
            yield Entry(parts, bool(reused), bool(shared))

    def count(self, name: str, line: int) -> tuple[int, int]:
        """Note one more sighting. Returns how many that makes, and the line of the first."""
        found = self.db.execute("SELECT times, line FROM seen WHERE name = ?", [name]).fetchone()
        times, first = found or (0, line)
        self.db.execute("INSERT OR REPLACE INTO seen VALUES (?, ?, ?)", [name, times + 1, first])
        return times + 1, first

    def has_seen(self, name: str) -> bool:
        return bool(self.db.execute("SELECT 1 FROM seen WHERE name = ?", [name]).fetchone())

    def claim(self, transfer: str) -> None:
        """Note that a transfer of the ledger is an entry of this file."""
        self.db.execute("INSERT OR IGNORE INTO claimed VALUES (?)", [transfer])

    def is_claimed(self, transfer: str) -> bool:
        return bool(self.db.execute("SELECT 1 FROM claimed WHERE id = ?", [transfer]).fetchone())
