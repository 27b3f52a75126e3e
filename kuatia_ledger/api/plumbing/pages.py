"""Lists, a page at a time. A cursor is a place in a unique order, so rows that arrive meanwhile shift nothing.

The framework's cursors know only the first column of an order and count off its ties, which repeats rows.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from rest_framework import serializers
from rest_framework.utils.urls import replace_query_param

from .codes import Refusal
from .fields import AnyField, Digits, Moment, Text

MOST_ROWS = 1_000

_LONGEST = 10_000
_COLUMNS: dict[str, AnyField] = {
    "folded": Text(_LONGEST),
    "effective_at": Moment(),
    "id": Digits(),
    "seq": Digits(),
    "version": Digits(),
}


def limit_field() -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=1, max_value=MOST_ROWS, default=100, help_text="Rows in a page."
    )


class PageQuery(serializers.Serializer[Any]):
    limit = limit_field()
    cursor = Text(_LONGEST, required=False, help_text="Follow `next` rather than building this.")


class Page(NamedTuple):
    next: str | None
    previous: str | None
    results: Sequence[Any]


class Cursor(NamedTuple):
    """The rows after a place in the list, or those before it. With no place, the list's start."""

    place: Sequence[Any] = ()
    before: bool = False


class Order:
    """Columns that together are unique, the first of them indexed."""

    def __init__(self, *columns: str, descending: bool = False) -> None:
        self.columns = columns
        self.descending = descending

    def page(self, rows: QuerySet[Any, Any], query: Mapping[str, Any], url: str) -> Page:
        cursor, limit = self._read(query["cursor"]) if "cursor" in query else Cursor(), query["limit"]
        found = list(self._beyond(rows, cursor)[: limit + 1])
        results, more = found[:limit], len(found) > limit
        if not results:
            return Page(None, None, [])
        if cursor.before:
            results.reverse()
        following, preceding = (True, more) if cursor.before else (more, bool(cursor.place))
        return Page(
            self._link(url, "after", results[-1]) if following else None,
            self._link(url, "before", results[0]) if preceding else None,
            results,
        )

    def _beyond(self, rows: QuerySet[Any, Any], cursor: Cursor) -> QuerySet[Any, Any]:
        sign, past = ("-", "lt") if self.descending != cursor.before else ("", "gt")
        beyond = Q()
        for column, value in reversed(list(zip(self.columns, cursor.place, strict=False))):
            # The first condition is implied by the second, but only it can bound the scan of an index.
            beyond = Q((f"{column}__{past}e", value)) & (Q((f"{column}__{past}", value)) | beyond)
        return rows.filter(beyond).order_by(*(sign + column for column in self.columns))

    def _link(self, url: str, side: str, row: Any) -> str:
        place = (_COLUMNS[column].to_representation(getattr(row, column)) for column in self.columns)
        return replace_query_param(url, "cursor", "_".join([side, *place]))

    def _read(self, cursor: str) -> Cursor:
        side, *parts = cursor.split("_", len(self.columns))
        try:
            place = [_COLUMNS[c].run_validation(part) for c, part in zip(self.columns, parts, strict=True)]
            return Cursor(place, {"after": False, "before": True}[side])
        except (KeyError, ValueError, serializers.ValidationError):
            raise Refusal(
                "invalid_value", "cursor must come from `next` or `previous`", field="cursor"
            ) from None


BY_CODE = Order("folded")
NEWEST_FIRST = Order("id", descending=True)
