"""Writes that wait to be sent together, in one round trip. Their SQL is made here, since the ORM's takes longer than
the server takes to run it.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper

Fields = tuple["models.Field[Any, Any]", ...]


class Outbox:
    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self._connection = connection
        self.statements: list[str] = []
        self._params: list[Any] = []

    def add(self, sql: str, params: Sequence[Any]) -> None:
        self.statements.append(sql)
        self._params += params

    def insert(self, row: models.Model) -> None:
        """A row whose id the database chooses does not learn it."""
        connection, (sql, fields) = self._connection, _insert(type(row))
        self.add(sql, [field.get_db_prep_save(getattr(row, field.attname), connection) for field in fields])
        row._state.adding, row._state.db = False, connection.alias

    def update(self, row: models.Model, values: Mapping[str, Any]) -> None:
        """The values are plain ones: no related row, and no expression."""
        sql, fields = _update(type(row), tuple(values))
        given = zip(fields, [*values.values(), row.pk], strict=True)
        self.add(sql, [field.get_db_prep_save(value, self._connection) for field, value in given])

    def take(self) -> tuple[str, list[Any]]:
        taken = "; ".join(self.statements), self._params
        self.statements, self._params = [], []
        return taken


@cache
def _insert(model: type[models.Model]) -> tuple[str, Fields]:
    fields = tuple(field for field in model._meta.concrete_fields if field is not model._meta.auto_field)
    columns, places = ", ".join(f'"{field.column}"' for field in fields), ", ".join(["%s"] * len(fields))
    return f"INSERT INTO {model._meta.db_table} ({columns}) VALUES ({places})", fields


@cache
def _update(model: type[models.Model], names: tuple[str, ...]) -> tuple[str, Fields]:
    by_name = {field.attname: field for field in model._meta.concrete_fields}
    fields, pk = [by_name[name] for name in names], model._meta.pk
    changes = ", ".join(f'"{field.column}" = %s' for field in fields)
    return f'UPDATE {model._meta.db_table} SET {changes} WHERE "{pk.column}" = %s', (*fields, pk)
