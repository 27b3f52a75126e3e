"""Columns for hashes, instants and links to transfers."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from django.conf import settings
from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.utils import timezone

from .typing import DateTimeField, Field, Get, Set


def choices(kind: type[StrEnum]) -> list[tuple[str, str]]:
    return [(member.value, member.value.replace("_", " ").capitalize()) for member in kind]


class DigestField(Field[Set, Get]):
    """A hash: hexadecimal in Python, bytes in the database."""

    _pyi_private_set_type: str
    _pyi_private_get_type: str

    empty_strings_allowed = False

    def db_type(self, connection: BaseDatabaseWrapper) -> str:
        return "blob" if connection.vendor == "sqlite" else "bytea"

    def to_python(self, value: Any) -> str | None:
        return value if value is None or isinstance(value, str) else bytes(value).hex()

    def from_db_value(self, value: Any, expression: Any, connection: BaseDatabaseWrapper) -> str | None:
        return None if value is None else bytes(value).hex()

    def get_prep_value(self, value: Any) -> bytes | None:
        return bytes.fromhex(value) if isinstance(value, str) else value


class InstantField(DateTimeField[Set, Get]):
    """Always an aware datetime in UTC, even in a project with `USE_TZ = False`: hashes depend on it."""

    def get_prep_value(self, value: Any) -> Any:
        instant = self.to_python(value)
        return instant if instant is None or timezone.is_aware(instant) else timezone.make_aware(instant)

    def get_db_prep_value(self, value: Any, connection: BaseDatabaseWrapper, prepared: bool = False) -> Any:
        instant = value if prepared else self.get_prep_value(value)
        if isinstance(instant, datetime) and connection.vendor == "sqlite":
            return str(instant.astimezone(UTC).replace(tzinfo=None))
        return instant

    def select_format(self, compiler: Any, sql: str, params: Any) -> Any:
        # Without USE_TZ, the driver would hand back local time, which repeats an hour each autumn.
        if not settings.USE_TZ and compiler.connection.vendor == "postgresql" and not compiler.query.subquery:
            return f"({sql} AT TIME ZONE 'UTC')", params
        return sql, params

    def from_db_value(self, value: Any, expression: Any, connection: BaseDatabaseWrapper) -> Any:
        if value is None:
            return None
        stored_bare = value.tzinfo is None or connection.vendor == "sqlite"
        return value.replace(tzinfo=UTC) if stored_bare else value.astimezone(UTC)


class TransferKey(models.ForeignKey[Set, Get]):
    """A link by a transfer's 8-byte `seq` instead of its 32-byte id.

    The raw value is `<name>_seq`. `<name>_id` is the transfer's id, which loads the transfer.
    """

    def contribute_to_class(self, cls: type[models.Model], name: str, *args: Any, **kwargs: Any) -> None:
        super().contribute_to_class(cls, name, *args, **kwargs)
        setattr(cls, f"{name}_id", property(lambda row: getattr(getattr(row, name), "id", None)))

    def get_attname(self) -> str:
        return f"{self.name}_seq"


# A foreign key constraint would lock the parent row for every child, on the busiest accounts too.
# The guards check these links instead, and parents are never deleted.
GUARDED: dict[str, Any] = {"on_delete": models.DO_NOTHING, "db_constraint": False, "db_index": False}
GUARDED_INDEXED: dict[str, Any] = GUARDED | {"db_index": True}
