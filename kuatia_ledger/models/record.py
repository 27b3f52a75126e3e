"""What every table shares: it can be read by anyone, and written only by the ledger."""

import json
from typing import Any, NoReturn, Self, TypeVar

from django.db import connections, models

from ..core.details import UserData
from ..core.errors import ReadOnlyRecord
from .amounts import AmountField

Row = TypeVar("Row", bound=models.Model)


def _refuse(model: type[models.Model]) -> NoReturn:
    raise ReadOnlyRecord(f"{model.__name__} cannot be written directly; use kuatia_ledger.Ledger")


class RecordQuerySet(models.QuerySet[Row]):
    _db: str | None
    _hints: dict[str, Any]

    @property
    def db(self) -> str:
        """A record's relations are read where it was. A router could name a stale replica, or another ledger."""
        origin = self._hints.get("instance")
        return self._db or (isinstance(origin, Record) and origin._state.db) or super().db

    def update(self, **kwargs: Any) -> NoReturn:
        _refuse(self.model)

    def delete(self) -> NoReturn:
        _refuse(self.model)

    def bulk_create(self, *args: Any, **kwargs: Any) -> NoReturn:
        _refuse(self.model)

    def bulk_update(self, *args: Any, **kwargs: Any) -> NoReturn:
        _refuse(self.model)


class _Managed(models.Model):
    """Django follows foreign keys with the base manager. Models inherit this one without a migration naming it."""

    objects = RecordQuerySet.as_manager()

    class Meta:
        abstract = True
        base_manager_name = "objects"


class Record(_Managed):
    class Meta:
        abstract = True
        default_permissions = ()

    def save(self, *args: Any, **kwargs: Any) -> NoReturn:
        _refuse(type(self))

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        _refuse(type(self))


class AnnotatedQuerySet(RecordQuerySet[Row]):
    def with_metadata(self, wanted: dict[str, Any]) -> Self:
        """Rows whose metadata has each of these top-level keys, with exactly that value."""
        rows = self
        for name, value in wanted.items():
            rows = rows.filter(_HasEntry(name, value))
        if wanted and connections[self.db].vendor == "postgresql":
            # Both conditions are implied; they let PostgreSQL use its index.
            rows = rows.filter(metadata__contains=wanted).exclude(metadata={})
        return rows

    def with_user_data(self, u128: int | None = None, u64: int | None = None, u32: int | None = None) -> Self:
        """Rows with each of the given values."""
        given = {"user_data_128": u128, "user_data_64": u64, "user_data_32": u32}
        return self.filter(**{column: value for column, value in given.items() if value is not None})


class _HasEntry(models.Func):
    """Django's key lookups read a key of digits as an array index, and on SQLite confuse "true" with true."""

    output_field = models.BooleanField()
    conditional = True

    def __init__(self, name: str, value: Any) -> None:
        super().__init__(models.F("metadata"))
        self.entry = name, json.dumps(value, sort_keys=True)

    def as_sql(self, compiler: Any, connection: Any, *args: Any, **kwargs: Any) -> Any:
        column, params = compiler.compile(self.get_source_expressions()[0])
        if connection.vendor == "sqlite":
            return f"kuatia_has_entry({column}, %s, %s)", (*params, *self.entry)
        return f"({column} -> %s::text) = %s::jsonb", (*params, *self.entry)


class Annotated(Record):
    """A record that carries the host's own `user_data` and `metadata`."""

    user_data_128 = AmountField(digits=39, default=0)
    user_data_64 = AmountField(digits=20, default=0)
    user_data_32 = models.BigIntegerField(default=0)
    metadata = models.JSONField(default=dict)

    objects = AnnotatedQuerySet.as_manager()  # type: ignore[misc]

    class Meta(Record.Meta):
        abstract = True

    @property
    def user_data(self) -> UserData:
        return UserData(self.user_data_128, self.user_data_64, self.user_data_32)


def user_data_columns(data: UserData) -> dict[str, int]:
    return {"user_data_128": data.u128, "user_data_64": data.u64, "user_data_32": data.u32}


def user_data_indexes(prefix: str) -> list[models.Index]:
    return [
        models.Index(fields=[column], name=f"{prefix}_{column[10:]}", condition=~models.Q((column, 0)))
        for column in user_data_columns(UserData())
    ]
