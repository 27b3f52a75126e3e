"""Writing many transfers on PostgreSQL, with sql/batch.sql: in one statement, or a part at a time as they come."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from ...core.errors import LedgerError
from ...core.keys import Key
from ...core.state import Directory
from .. import driver
from . import rows
from .literals import columns
from .portable import Store
from .rows import Entry, Rows

PART = 100
"""How many transfers the server writes while the next are being decided."""

_ARGUMENTS = len(rows.KEY) + len(rows.TRANSFER) + 2 + len(rows.POSTING) + len(rows.LINE)
_WRITE = f"SELECT kuatia_write_many({'%s, ' * _ARGUMENTS}false)"
_WRITE_AND_CHECK = f"SELECT kuatia_write_many({''.join(f'${n}, ' for n in range(1, _ARGUMENTS + 1))}true)"


def write(database: Store, made: Rows, *, last: bool) -> None:
    database.select(_WRITE, _arguments(made.keys, made), last=last)


def write_as_decided(
    database: Store, keys: Sequence[Key | None], entries: Iterator[Entry], directory: Directory
) -> None:
    """`keys` are those of the entries that are to come. Making an entry must send no statement."""
    connection, written, seqs = database.connection, dict[str, int](), database.next_seqs(len(keys))
    key_rows = [(key.digest, key.fingerprint, seq) for key, seq in zip(keys, seqs, strict=True) if key]
    driver.start(connection, _WRITE_AND_CHECK, _arguments(key_rows, Rows([], [], directory)))
    for first in range(0, len(seqs), PART):
        try:
            # The last part runs the iterator to its end.
            part = list(islice(entries, PART if first + PART < len(seqs) else None))
        except LedgerError:
            # If a twin of this batch has used its keys, that is the cause of the refusal, and is raised instead.
            driver.finish(connection)
            raise
        numbers = seqs[first : first + PART]
        arguments = _arguments([], Rows(part, numbers, directory, written))
        written.update(zip([entry.id for entry in part], numbers, strict=True))
        driver.finish(connection)
        driver.start(connection, _WRITE_AND_CHECK, arguments)
    driver.finish(connection)


def _arguments(keys: Sequence[tuple[Any, ...]], made: Rows) -> list[str]:
    return [
        # Sorted, so that two batches with the same keys queue instead of deadlocking.
        *columns(sorted(keys), len(rows.KEY)),
        *columns(made.transfers, len(rows.TRANSFER)),
        # In the order of the table, since a merge consumes many postings from each of its pages.
        *columns(sorted(made.consumed.items()), 2),
        *columns(made.postings, len(rows.POSTING)),
        *columns(made.lines, len(rows.LINE)),
    ]
