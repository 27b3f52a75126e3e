"""Inserting a hundred thousand rows. Making a model of each, as `bulk_create` must, takes several times as long."""

import json
from collections.abc import Sequence
from typing import Any

from django.db.models import Model

from ...store import Store


def insert(
    store: Store, model: type[Model], columns: Sequence[str], rows: Sequence[Sequence[Any]], **shared: Any
) -> list[int]:
    """Rows with these columns, and the `shared` ones alike in all. Returns their ids, in order."""
    records = [dict(zip(columns, row, strict=True), **shared) for row in rows]
    if not store.on_postgresql:
        return [row.pk for row in store.rows(model).bulk_create(model(**record) for record in records)]
    table, names = model._meta.db_table, ", ".join(f'"{name}"' for name in (*columns, *shared))
    sql = f"""
        INSERT INTO {table} ({names})
        SELECT {names} FROM json_populate_recordset(NULL::{table}, %s::json) RETURNING id"""
    return sorted(id for (id,) in store.query(sql, [json.dumps(records, default=str, ensure_ascii=False)]))
