"""Lists, a page at a time. The order is unique, so rows that arrive meanwhile shift nothing."""

import re
from typing import Any

from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.pagination import Cursor, CursorPagination
from rest_framework.request import Request

from .codes import Refusal
from .fields import Text

MOST_ROWS = 1_000

_BY_TEXT = ("folded",)


def limit_field() -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=1, max_value=MOST_ROWS, default=100, help_text="Rows in a page."
    )


class PageQuery(serializers.Serializer[Any]):
    limit = limit_field()
    cursor = Text(10_000, required=False, help_text="Follow `next` rather than building this.")


class Pages(CursorPagination):
    def __init__(self, order: str, limit: int) -> None:
        self.ordering = (order,)
        self.page_size = limit
        self.position = "[^\x00]*" if order in _BY_TEXT else "[0-9]{1,19}"

    def decode_cursor(self, request: Request) -> Cursor | None:
        try:
            cursor = super().decode_cursor(request)
            if (
                cursor
                and cursor.position is not None
                and not re.fullmatch(self.position, str(cursor.position))
            ):
                raise NotFound
        except NotFound:
            raise Refusal(
                "invalid_value", "cursor must come from `next` or `previous`", field="cursor"
            ) from None
        return cursor
