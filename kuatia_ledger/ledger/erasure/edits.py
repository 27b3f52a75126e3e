"""Making one step's edits: each row is verified, then recorded with a digest of what will remain, then blanked."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Model

from ...core.errors import RowDamaged
from ...models import ErasedRow, Erasure
from ...sql.definitions import erasable_tables
from ...store import Store, erased, feed
from ...store.database import chunks

Values = Mapping[str, Any]


class Edit(NamedTuple):
    """New `values` for some columns of a row, and of its `parts`, such as a transfer's lines."""

    row: Model
    values: Values
    sound: bool = True
    """Whether its texts are as its hash or its event says. One that was erased before is held to its record instead."""
    parts: Mapping[Model, Values] = {}
    key_digest: str | None = None
    removes: bool = False
    """Whether the row is deleted. That is possible only in a table without guards."""

    @property
    def kind(self) -> str:
        return str(self.row._meta.verbose_name_raw)


def merged(edits: Iterable[Edit]) -> list[Edit]:
    """One for each row that changes."""
    found: dict[Model, Edit] = {}
    for edit in edits:
        earlier = found.get(edit.row, edit)
        found[edit.row] = edit._replace(
            values={**earlier.values, **edit.values},
            sound=earlier.sound and edit.sound,
            parts={part: values for each in (earlier, edit) for part, values in each.parts.items() if values},
        )
    return [edit for edit in found.values() if edit.values or edit.parts or edit.removes]


def apply(store: Store, erasure: Erasure, edits: Sequence[Edit]) -> Counter[str]:
    """Record the edits and make them. Returns how many rows of each kind this erasure had not changed before."""
    by_model, counts = defaultdict(list), Counter(edit.kind for edit in edits)
    for edit in edits:
        by_model[type(edit.row)].append(edit)
    records: list[ErasedRow] = []
    for model, alike in by_model.items():
        if model._meta.db_table in erasable_tables():
            earlier = erased.among(store, model, [erased.key_of(edit.row) for edit in alike])
            records += _records(store, erasure, alike, earlier)
            counts[alike[0].kind] -= sum(record.erasure_id == erasure.id for record in earlier.values())
    if records:
        facts = {"step": erasure.steps + 1, "rows": len(records), "digest": erased.digest_of_records(records)}
        event = feed.emit(store, erased.RECORDED, erasure=str(erasure.id), **facts)
        for record in records:
            record.event = event
        store.rows(ErasedRow).bulk_create(records, 1_000)
    _write(store, edits)
    return +counts


def _records(
    store: Store, erasure: Erasure, edits: Sequence[Edit], earlier: Mapping[str, ErasedRow]
) -> Iterator[ErasedRow]:
    by_key, model = {erased.key_of(edit.row): edit for edit in edits}, type(edits[0].row)
    for key, stored in erased.read(store, model, list(by_key)).items():
        edit, last = by_key[key], earlier.get(key)
        if not (stored.is_as_left(last) if last else edit.sound and stored.intact):
            raise damaged(erasure.id, f"{edit.kind} {edit.row.pk}")
        parts = {part.pk: values for part, values in edit.parts.items()}
        left = stored._replace(
            values={**stored.values, **edit.values},
            parts=[{**part, **parts.get(part["id"], {})} for part in stored.parts],
        )
        yield ErasedRow(
            erasure=erasure,
            step=erasure.steps + 1,
            table_name=model._meta.db_table,
            row_key=key,
            fields=sorted({name for values in (edit.values, *parts.values()) for name in values}),
            remains=left.digest(ended=left.ended),
            key_digest=(last and last.key_digest) or (edit.key_digest and UUID(edit.key_digest)) or None,
        )


def damaged(erasure: int, row: str) -> RowDamaged:
    return RowDamaged(
        f"erasure {erasure} has stopped at {row}, which fails the audit; erasing it would destroy the evidence. "
        "Run kuatia_verify, restore the row, and erase again",
        erasure=erasure,
        row=row,
    )


def _write(store: Store, edits: Sequence[Edit]) -> None:
    """Most rows get the same blanks, and so share a statement."""
    groups: dict[tuple[type[Model], str], tuple[Values, list[Any]]] = {}
    for edit in edits:
        if edit.removes:
            store.rows(type(edit.row)).filter(pk=edit.row.pk).delete()
        for row, values in {edit.row: edit.values, **edit.parts}.items():
            alike = type(row), json.dumps(values, sort_keys=True, default=repr)
            groups.setdefault(alike, (values, []))[1].append(row.pk)
    for (model, _), (values, keys) in groups.items():
        for some in chunks(keys) if values else ():
            store.rows(model).filter(pk__in=some).update(**values)
