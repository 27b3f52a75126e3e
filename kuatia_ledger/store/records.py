"""Rows that a function of sql/ gave as JSON, as the ORM would have loaded them."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from typing import Any, TypeVar

from django.db import models
from django.db.models.base import ModelState

from ..models.fields import DigestField, InstantField
from .database import Database

Row = TypeVar("Row", bound=models.Model)


def record(database: Database, model: type[Row], columns: dict[str, Any]) -> Row:
    """It is made as unpickling makes one, since the model's `__init__` takes several times longer.

    It takes `columns` over. Each has its field's `attname`, and those of a later release come along as attributes.
    """
    for column, read in _readers(model):
        if (text := columns[column]) is not None:
            columns[column] = read(text)
    row, state = model.__new__(model), ModelState()
    state.adding, state.db = False, database.alias
    row.__dict__, columns["_state"] = columns, state
    return row


@cache
def _readers(model: type[models.Model]) -> list[tuple[str, Callable[[str], Any]]]:
    return [(field.attname, read) for field in model._meta.concrete_fields if (read := _reader(field))]


def _reader(field: Any) -> Callable[[str], Any] | None:
    match field.target_field if field.is_relation else field:
        case InstantField():
            return lambda text: datetime.fromisoformat(text).astimezone(UTC)
        case DigestField():
            return lambda text: text[2:]
        case models.BinaryField():
            return lambda text: bytes.fromhex(text[2:])
    return None
