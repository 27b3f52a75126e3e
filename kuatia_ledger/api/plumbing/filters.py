"""Filters that several lists share. Each reads its value with the field that a body would use for it."""

import json
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from math import ceil, floor
from typing import Any

import django_filters
from django.db.models import Q, QuerySet
from drf_spectacular.utils import extend_schema_field
from rest_framework.exceptions import ValidationError

from ... import days
from ...core import limits
from ...core.names import fold
from ...core.state import unknown_account
from ...models import Account, Asset
from .callers import Caller, Row
from .fields import Amount, AnyField, Choice, Digits, Metadata, Moment, QueryTruth, Text

Narrow = Callable[[Any, Any, Caller], Any]

CODE_PREFIX = "The start of an account's code, such as `wallet:`."


class By(django_filters.Filter):  # type: ignore[misc]
    """`narrow` is a lookup, or a function of the rows, the value and the caller."""

    def __init__(self, reader: AnyField, narrow: str | Narrow, help_text: str = "") -> None:
        super().__init__()
        reader.required, reader.help_text = False, help_text or None
        self.reader = reader
        self.narrow = narrow

    def filter(self, rows: QuerySet[Any], value: Any) -> Any:
        if isinstance(self.narrow, str):
            return rows.filter(**{self.narrow: value})
        return self.narrow(rows, value, self.parent.caller)


class Filters(django_filters.FilterSet):  # type: ignore[misc]
    """`query` is already read and checked, one parameter at a time."""

    base_filters: dict[str, Any]

    def __init__(self, query: Mapping[str, Any], rows: QuerySet[Any], caller: Caller) -> None:
        # The filter set copies every filter that it has, which would take longer than most pages' queries.
        self.base_filters = {name: each for name, each in self.base_filters.items() if name in query}
        super().__init__(query, rows)
        self.caller = caller
        start, end = query.get("start"), query.get("end")
        if start and end:
            days.require_order(*days.instants(start, end))

    def narrowed(self) -> QuerySet[Any]:
        return self.apply(self.queryset, self.filters)

    def apply(self, rows: QuerySet[Row], names: Iterable[str]) -> QuerySet[Row]:
        for name in names:
            if name in self.data:
                rows = self.filters[name].filter(rows, self.data[name])
        return rows


def by_code() -> By:
    return By(Text(), lambda rows, code, _: rows.filter(folded=fold(code)), "Finds one, in any letter case.")


def by_account(link: str = "account") -> By:
    def narrow(rows: Any, code: str, caller: Caller) -> Any:
        for id in caller.accounts().filter(folded=fold(code)).values_list("id", flat=True):
            return rows.filter(**{link: id})
        raise unknown_account(code)

    return By(Text(), narrow, "An account's code.")


def starting_with(accounts: QuerySet[Account], prefix: str) -> QuerySet[Account]:
    return accounts.filter(folded__startswith=fold(prefix))


def by_code_prefix() -> By:
    def narrow(rows: Any, prefix: str, caller: Caller) -> Any:
        return rows.filter(account__in=starting_with(caller.accounts(), prefix).values("id"))

    return By(Text(), narrow, CODE_PREFIX)


def by_asset() -> By:
    return By(Text(), lambda rows, code, caller: rows.filter(asset=caller.asset(code)), "An asset's code.")


def by_book() -> By:
    return By(Text(), lambda rows, name, caller: rows.filter(book=caller.ledger.book(name)), "A book's name.")


def by_choice(column: str, choices: Any, implied: Mapping[Any, Q], help_text: str = "") -> By:
    """`implied` holds what follows from a choice. Saying it lets the database use a partial index."""

    def narrow(rows: Any, choice: str, _: Caller) -> Any:
        return rows.filter(implied.get(choice, Q()), **{column: choice})

    return By(Choice(choices), narrow, help_text)


def by_overdue(status: str, implied: Q) -> By:
    """`status` is the one that a row keeps, past its deadline, until its funds are freed. See `by_choice`."""

    def narrow(rows: Any, wanted: bool, _: Caller) -> Any:
        overdue = Q(implied, status=status, expires_at__lte=days.now())
        return rows.filter(overdue if wanted else ~overdue)

    return By(QueryTruth(), narrow, f"Past its deadline, though its `status` is still `{status}`.")


def from_start(column: str) -> By:
    def narrow(rows: Any, start: Any, _: Caller) -> Any:
        return rows.filter(**{f"{column}__gte": days.first_instant(start)})

    return By(Moment(), narrow, "From this time, or the start of this day.")


def through_end(column: str) -> By:
    def narrow(rows: Any, end: Any, _: Caller) -> Any:
        return rows.filter(**{f"{column}__lte": days.last_instant(end)})

    return By(Moment(), narrow, "Through this time, or the end of this day.")


class _Size(Amount):
    def to_internal_value(self, data: Any) -> str:
        if data.startswith("-"):
            raise ValidationError("amounts are compared without their sign", "invalid_amount")
        return super().to_internal_value(data)


def _by_size(help_text: str, *, least: bool = False, most: bool = False) -> By:
    def narrow(rows: Any, given: str, caller: Caller) -> Any:
        matches = Q(pk__in=[])
        # Amounts are stored in minor units, so the bounds differ with the asset's decimals.
        for decimals in caller.rows(Asset).values_list("decimals", flat=True).distinct():
            units = Fraction(given) * 10**decimals
            low = ceil(units) if least else 0
            high = min(floor(units), limits.AMOUNT) if most else limits.AMOUNT
            if low <= high:
                sized = Q(amount__gte=low, amount__lte=high) | Q(amount__gte=-high, amount__lte=-low)
                matches |= sized & Q(asset__in=caller.rows(Asset).filter(decimals=decimals))
        return rows.filter(matches)

    return By(_Size(), narrow, help_text)


class AmountFilters(Filters):
    asset = by_asset()
    amount = _by_size("Exactly this much, debit or credit.", least=True, most=True)
    amount_min = _by_size("At least this much.", least=True)
    amount_max = _by_size("At most this much.", most=True)


@extend_schema_field({"type": "string", "example": '{"order": "17"}'})
class _MetadataText(Metadata):
    def to_internal_value(self, data: Any) -> Any:
        try:
            wanted = json.loads(data)
        except (ValueError, RecursionError):
            wanted = None
        if not isinstance(wanted, dict) or not 0 < len(wanted) <= 20:
            raise ValidationError('must be a JSON object of 1 to 20 entries, such as {"order": "17"}')
        return super().to_internal_value(wanted)


class AnnotationFilters(Filters):
    user_data_128 = By(Digits(128), "user_data_128")
    user_data_64 = By(Digits(64), "user_data_64")
    user_data_32 = By(Digits(32), "user_data_32")
    metadata = By(
        _MetadataText(),
        lambda rows, wanted, _: rows.with_metadata(wanted),
        "A JSON object. Each of its entries must be in the metadata, with exactly that value.",
    )
