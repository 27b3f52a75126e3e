"""Inserting a hundred thousand rows. Making a model of each, as `bulk_create` must, takes several times as long."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from django.db.models import Field, Model

from ...store import Store
from ...store.database import chunks

_PARAMETERS = {"postgresql": 9_000, "sqlite": 900}


def insert(
    store: Store, model: type[Model], names: Sequence[str], rows: Sequence[Sequence[Any]], **shared: Any
) -> list[int]:
    """Rows with the fields in `names`, and the `shared` ones alike in all. Returns their ids, in order."""
    connection, quoted = store.connection, store.connection.ops.quote_name
    fields: list[Any] = [model._meta.get_field(name) for name in (*names, *shared)]

    @cache
    def prepared(field: "Field[Any, Any]", value: Any) -> Any:
        return field.get_db_prep_save(value, connection)

    target = f"{quoted(model._meta.db_table)} ({', '.join(quoted(field.column) for field in fields)})"
    marks, ids = f"({', '.join(['%s'] * len(fields))})", []
    for part in chunks(rows, _PARAMETERS[connection.vendor] // len(fields)):
        values = [
            value if type(value) is str else prepared(field, value)
            for row in part
            for field, value in zip(fields, (*row, *shared.values()), strict=True)
        ]
        made = store.query(
            f"INSERT INTO {target} VALUES {', '.join([marks] * len(part))} RETURNING id", values
        )
        ids += sorted(id for (id,) in made)
        prepared.cache_clear()
    return ids
