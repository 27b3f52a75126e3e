"""A transfer has two keys: its id, which hosts link to, and the shorter `seq`, which the ledger's tables link to.

The lookups here let a query compare one with the other, which PostgreSQL would refuse and SQLite would never match.
"""

import re
from contextlib import suppress
from typing import Any

from django.core.exceptions import FieldError
from django.db.models import Value, lookups
from django.db.models.expressions import ExpressionList
from django.db.models.fields import related_lookups

from .transfers import Transfer

_ID = re.compile("[0-9a-fA-F]{64}")
_KEYS = [Transfer._meta.get_field("id"), Transfer._meta.get_field("seq")]


def teach_links() -> None:
    """Give the lookups to the two keys and to every foreign key that leads to a transfer, the host's too."""
    for key in _KEYS:
        key.register_lookup(_Exact)
        key.register_lookup(_In)
    for relation in Transfer._meta.get_fields(include_hidden=True):
        if relation.auto_created and (relation.one_to_many or relation.one_to_one):
            link: Any = relation.remote_field
            link.register_lookup(_RelatedExact)
            link.register_lookup(_RelatedIn)


def _key_of(side: Any) -> str | None:
    """Which of a transfer's keys one side of a lookup holds, if either."""
    with suppress(AttributeError, FieldError):
        field = side.output_field
        while field.is_relation:
            field = field.target_field
        return str(field.column) if field in _KEYS else None
    return None


def _as_id(value: Any) -> Value | None:
    id = getattr(value, "transfer_id", value) if isinstance(value, tuple) else value
    return Value(id, _KEYS[0]) if isinstance(id, str) and _ID.fullmatch(id) else None


class _EitherKey(lookups.Lookup):
    def get_prep_lookup(self) -> Any:
        if _key_of(self.lhs) == "seq" and self.rhs_is_direct_value():
            self.rhs = self._with_ids(self.rhs)
        return super().get_prep_lookup()

    def _with_ids(self, given: Any) -> Any:
        if self.lookup_name == "exact":
            return _as_id(given) or given
        values = list(given)
        ids = [id for value in values if (id := _as_id(value))]
        return ExpressionList(*ids, output_field=_KEYS[0]) if ids and len(ids) == len(values) else values

    def process_rhs(self, compiler: Any, connection: Any) -> Any:
        sql, params = super().process_rhs(compiler, connection)
        wanted, given = _key_of(self.lhs), _key_of(self.rhs)
        if not wanted or not given or wanted == given:
            return sql, params
        among = sql if sql.startswith("(") else f"({sql})"
        sql = (
            f"(SELECT linked.{wanted} FROM {Transfer._meta.db_table} linked WHERE linked.{given} IN {among})"
        )
        # An id that no transfer has would be NULL, and `exclude` would then drop every row.
        return f"coalesce({sql}, -1)" if (self.lookup_name, wanted) == ("exact", "seq") else sql, params


class _Exact(_EitherKey, lookups.Exact):
    pass


class _In(_EitherKey, lookups.In):
    pass


class _RelatedExact(_EitherKey, related_lookups.RelatedExact):
    pass


class _RelatedIn(_EitherKey, related_lookups.RelatedIn):
    pass
