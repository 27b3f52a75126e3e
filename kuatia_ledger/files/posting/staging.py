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
    CREATE TABLE parts (line INTEGER PRIMARY KEY, entry TEXT, day TEXT, part BLOB);
    CREATE TABLE seen (name TEXT PRIMARY KEY, times INTEGER, line INTEGER) WITHOUT ROWID;
"""
# A row parted from the dated line of its entry, as by sorting, joins it here.
_GROUP = """
    CREATE INDEX by_entry ON parts (entry, day);
    UPDATE parts SET day = (SELECT min(day) FROM parts AS other WHERE other.entry = parts.entry)
    WHERE day IS NULL;
    CREATE TABLE entries (line INTEGER PRIMARY KEY, entry TEXT, day TEXT, reused INTEGER);
    INSERT INTO entries
    SELECT min(line), entry, day, count(*) OVER (PARTITION BY entry) > 1 FROM parts GROUP BY entry, day;
"""
_ENTRIES = """
    SELECT entries.line, reused, part
    FROM entries CROSS JOIN parts ON parts.entry = entries.entry AND parts.day IS entries.day
    ORDER BY entries.line, parts.line
"""


class Staging:
    """Private to one import and gone when it closes: it unpickles only what it has pickled."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    def keep_rows(self, rows: list[Row]) -> None:
        self._db.execute("INSERT INTO pages VALUES (?)", [pickle.dumps(rows)])

    def pages(self) -> Iterator[list[Row]]:
        for (rows,) in self._db.execute("SELECT rows FROM pages ORDER BY rowid"):
            yield pickle.loads(rows)

    def keep_parts(self, parts: Iterable[Part]) -> None:
        records = ((part.line, part.entry, part.day, pickle.dumps(part)) for part in parts)
        self._db.executemany("INSERT INTO parts VALUES (?, ?, ?, ?)", records)

    def group(self) -> int:
        """Gather the parts of one entry number and day, wherever they stand. Returns how many entries."""
        self._db.executescript(_GROUP)
        return int(self._db.execute("SELECT count(*) FROM entries").fetchone()[0])

    def entries(self) -> Iterator[Entry]:
        """The entries, in the order of their first lines."""
        for (_, reused), records in groupby(self._db.execute(_ENTRIES), key=lambda record: record[:2]):
            # One row past the limit is enough to refuse the entry.
            parts = [pickle.loads(record[2]) for record in islice(records, limits.LINES + 1)]
            yield Entry(parts, bool(reused))

    def count(self, name: str, line: int) -> tuple[int, int]:
        """Note one more sighting. Returns how many that makes, and the line of the first."""
        found = self._db.execute("SELECT times, line FROM seen WHERE name = ?", [name]).fetchone()
        times, first = found or (0, line)
        self._db.execute("INSERT OR REPLACE INTO seen VALUES (?, ?, ?)", [name, times + 1, first])
        return times + 1, first
