"""The records of erased rows, and the digests that hold those rows to what was left of them.

A digest leaves out empty columns, so a column that a later release adds changes none. The rest never changes.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from hashlib import sha256
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Model

from ..core.canonical import GENESIS, event_hash, transfer_id
from ..core.details import Details
from ..models import ErasedRow, Erasure, Event, Transfer
from ..sql.definitions import erasable_tables
from . import history
from .database import Database, chunks

STARTED, RECORDED, FINISHED = "erasure.started", "erasure.recorded", "erasure.finished"

Values = Mapping[str, Any]


class Stored(NamedTuple):
    """A row with its parts, such as a transfer's lines, and whatever else its own hash covered."""

    values: Values
    parts: Sequence[Values]
    around: str
    changing: Sequence[str]
    """The columns that may still change, unless it has `ended`."""
    ended: bool
    intact: bool
    """False for a transfer or an event that does not match its first hash."""

    def digest(self, *, ended: bool) -> str:
        digest, left_out = sha256(self.around.encode()), () if ended else self.changing
        for row in (self.values, *self.parts):
            filled = {name: value for name, value in row.items() if value and name not in left_out}
            digest.update(json.dumps(filled, sort_keys=True, separators=(",", ":"), default=_text).encode())
        return digest.hexdigest()

    def is_as_left(self, record: ErasedRow) -> bool:
        return any(self.digest(ended=ended) == record.remains for ended in (True, False))


def key_of(row: Model) -> str:
    """How a record names the row."""
    return _text(getattr(row, erasable_tables()[row._meta.db_table].key))


def among(database: Database, model: type[Model], keys: Iterable[Any]) -> dict[Any, ErasedRow]:
    """The latest record of each of these rows that has one. A transfer goes by its `seq`."""
    wanted = {_text(key): key for key in keys}
    records = database.rows(ErasedRow).filter(table_name=model._meta.db_table).order_by("event")
    return {
        wanted[row.row_key]: row for part in chunks(list(wanted)) for row in records.filter(row_key__in=part)
    }


def has(database: Database, model: type[Model], key: Any) -> bool:
    return bool(among(database, model, [key]))


def read(database: Database, model: type[Model], keys: Sequence[str]) -> dict[str, Stored]:
    """A few hundred rows, by the keys that their records have."""
    tables, found = erasable_tables(), {}
    own = tables[model._meta.db_table]
    for some in chunks(keys, 500):
        rows = list(database.rows(model).filter(**{f"{own.key}__in": some}).values())
        parts, changing = defaultdict(list), list(own.changing)
        for part in (table for table in tables.values() if table.part_of is model):
            changing += part.changing
            for row in database.rows(part.model).filter(**{f"{part.key}__in": some}).order_by("pk").values():
                parts[row[part.key]].append(row)
        for row, (around, intact) in zip(rows, _hashed(database, model, rows), strict=True):
            key = row[own.key]
            found[_text(key)] = Stored(row, parts[key], around, changing, own.ended(row), intact)
    return found


def digest_of_records(records: Iterable[ErasedRow]) -> str:
    said = [
        [r.table_name, r.row_key, r.fields, r.remains, r.key_digest and _text(r.key_digest)] for r in records
    ]
    return sha256(json.dumps(sorted(said), separators=(",", ":")).encode()).hexdigest()


def facts_of(erasure: Erasure) -> dict[str, Any]:
    """Its first event, which says how many actors there were and not who."""
    said = {name: getattr(erasure, name) for name in ("accounts", "transfers", "keep", "reason", "actor")}
    return {"erasure": str(erasure.id), "actors": len(erasure.actors), **said}


def _hashed(database: Database, model: type[Model], rows: Sequence[Values]) -> Iterator[tuple[str, bool]]:
    if model is Transfer:
        loaded = database.rows(Transfer).select_related("book").in_bulk([row["id"] for row in rows])
        for row, envelope in zip(
            rows, history.envelopes(database, [loaded[row["id"]] for row in rows]), strict=True
        ):
            lines = tuple(line._replace(memo="") for line in envelope.lines)
            money = replace(
                envelope, lines=lines, details=Details(book=envelope.details.book), nonce=b"", reason=""
            )
            yield transfer_id(money), transfer_id(envelope) == row["id"]
    elif model is Event:
        # Its hash no longer ties it to the one before, so the digest has to.
        before = database.rows(Event).filter(seq__in=[row["seq"] - 1 for row in rows])
        hashes: dict[Any, Any] = {0: GENESIS, **dict(before.values_list("seq", "hash"))}
        for row in rows:
            previous = hashes.get(row["seq"] - 1, "")
            yield (
                previous,
                row["hash"] == event_hash(previous, row["seq"], row["kind"], row["at"], row["data"]),
            )
    else:
        yield from (("", True) for _ in rows)


def _text(value: Any) -> str:
    if isinstance(value, bytes | memoryview):
        return sha256(value).hexdigest()
    if isinstance(value, UUID):
        return value.hex
    return value.isoformat() if isinstance(value, datetime) else str(value)
