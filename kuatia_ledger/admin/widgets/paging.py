"""Pages that start after a key instead of at an offset, so that none counts or skips over rows."""

from collections.abc import Iterator
from typing import TypeVar

from django.core.exceptions import BadRequest, ValidationError
from django.db.models import Model, QuerySet
from django.http import HttpRequest

from .cells import Pager

Record = TypeVar("Record", bound=Model)

PAGE = 50
_DOWNLOAD_PAGE = 500


def amended(request: HttpRequest, **changes: object) -> str:
    """This page's address with some parameters changed, or removed by None."""
    query = request.GET.copy()
    for name, value in changes.items():
        query.pop(name, None)
        if value is not None:
            query[name] = str(value)
    return f"?{query.urlencode()}"


def pager(request: HttpRequest, following: object, parameter: str = "after", note: str = "") -> Pager:
    first = amended(request, **{parameter: None}) if request.GET.get(parameter) else ""
    return Pager(first, "" if following is None else amended(request, **{parameter: following}), note)


def page_of(
    request: HttpRequest, rows: QuerySet[Record], order: str, parameter: str = "after", size: int = PAGE
) -> tuple[list[Record], Pager]:
    """`order` names a unique, indexed field."""
    after = request.GET.get(parameter) or None
    if after and "\0" in after:
        raise BadRequest(f"{parameter} is not a place in this list")
    try:
        found = list(_past(rows, order, after)[: size + 1])
    except (ValueError, ValidationError):
        raise BadRequest(f"{parameter} is not a place in this list") from None
    following = getattr(found[size - 1], order.lstrip("-")) if len(found) > size else None
    return found[:size], pager(request, following, parameter)


def every_page(rows: QuerySet[Record], order: str) -> Iterator[list[Record]]:
    after = None
    while page := list(_past(rows, order, after)[:_DOWNLOAD_PAGE]):
        yield page
        after = getattr(page[-1], order.lstrip("-"))


def _past(rows: QuerySet[Record], order: str, after: object) -> QuerySet[Record]:
    lookup = f"{order[1:]}__lt" if order.startswith("-") else f"{order}__gt"
    return (rows if after is None else rows.filter(**{lookup: after})).order_by(order)
