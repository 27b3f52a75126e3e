"""From the lines and matches that a caller names to their ids."""

from collections.abc import Iterable

from django.db.models import Model

from ...core import limits
from ...core.errors import InvalidValue
from ...models import JournalLine
from ..models import StatementLine

StatementRef = StatementLine | int
JournalRef = JournalLine | int


def id_of(ref: object, model: type[Model], field: str) -> int:
    id = ref.pk if isinstance(ref, model) else ref
    if type(id) is not int or not 0 <= id < 2**63:
        raise InvalidValue(f"give {field} as {model.__name__} or by integer id", field=field)
    return id


def ids_of(refs: Iterable[object], model: type[Model], field: str, most: int = limits.LINES) -> list[int]:
    if not isinstance(refs, Iterable):
        raise InvalidValue(f"{field} must be a list", field=field)
    ids = sorted({id_of(ref, model, field) for ref in refs})
    limits.require_at_most(len(ids), most, field, "lines")
    return ids
