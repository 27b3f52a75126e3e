"""Exact integers of any size, on both databases.

SQLite turns a number beyond 64 bits into a float. There, an amount is stored as an integer where it fits
and as padded text where it does not, and functions registered on the connection compare and add them.
"""

from contextlib import suppress
from decimal import Decimal
from typing import Any, Literal, overload

from django import forms
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import lookups
from django.utils.functional import cached_property
from django.utils.translation import gettext_lazy as _

from .typing import Field, Get, Set

# Padding makes large positive amounts sort by value, and SQLite sorts all text after all numbers.
_PADDED_DIGITS = 60
_NOT_WHOLE = _("Enter a whole number of minor units, such as 1299 for 12.99.")


def to_sqlite(amount: int) -> int | str:
    return amount if -(2**63) <= amount < 2**63 else f"{amount:0{_PADDED_DIGITS}}"


def from_database(value: int | str | Decimal | float) -> int:
    if isinstance(value, float):
        raise TypeError("the database rounded an amount; add amounts with kuatia_ledger.models.AmountSum")
    return int(value)


def _entered(value: object, message: Any) -> int:
    """Even "12.00" is refused, since whoever typed it meant 1200."""
    with suppress(ValueError, ArithmeticError):
        if isinstance(value, str | int) and not isinstance(value, bool):
            return int(value)
        if isinstance(value, Decimal) and value == value.to_integral_value():
            return int(value)
    raise ValidationError(message, code="invalid")


class _AmountFormField(forms.IntegerField):
    default_error_messages = {"invalid": _NOT_WHOLE}

    def to_python(self, value: Any) -> int | None:
        return None if value in self.empty_values else _entered(value, self.error_messages["invalid"])


class AmountField(Field[Set, Get]):
    """A whole number of up to `digits` digits."""

    empty_strings_allowed = False
    default_error_messages = {"invalid": _NOT_WHOLE}

    @overload
    def __init__(
        self: "AmountField[int | None, int | None]",
        *args: Any,
        null: Literal[True],
        digits: int = 38,
        **kwargs: Any,
    ) -> None: ...

    @overload
    def __init__(self: "AmountField[int, int]", *args: Any, digits: int = 38, **kwargs: Any) -> None: ...

    def __init__(self, *args: Any, digits: int = 38, **kwargs: Any) -> None:
        self.digits = digits
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, _path, args, kwargs = super().deconstruct()
        digits = {} if self.digits == 38 else {"digits": self.digits}
        return name, "kuatia_ledger.models.AmountField", args, {**kwargs, **digits}

    def db_type(self, connection: BaseDatabaseWrapper) -> str:
        # A blob column is the one kind in which SQLite converts nothing.
        return "blob" if connection.vendor == "sqlite" else f"numeric({self.digits}, 0)"

    @cached_property
    def validators(self) -> list[Any]:
        most = 10**self.digits - 1
        return [*super().validators, MinValueValidator(-most), MaxValueValidator(most)]

    def formfield(self, *args: Any, **kwargs: Any) -> Any:
        return super().formfield(*args, **{"form_class": _AmountFormField, **kwargs})

    def to_python(self, value: Any) -> int | None:
        return None if value is None else _entered(value, self.error_messages["invalid"])

    def from_db_value(self, value: Any, expression: Any, connection: BaseDatabaseWrapper) -> int | None:
        return None if value is None else from_database(value)

    def get_prep_value(self, value: Any) -> int | None:
        if isinstance(value, float) or (isinstance(value, Decimal) and value != int(value)):
            raise TypeError(f"{self.name} is a whole number of minor units, not {value!r}")
        return None if value is None else from_database(value)

    def get_db_prep_value(self, value: Any, connection: BaseDatabaseWrapper, prepared: bool = False) -> Any:
        value = super().get_db_prep_value(value, connection, prepared)
        return to_sqlite(value) if isinstance(value, int) and connection.vendor == "sqlite" else value


def _exact_on_sqlite(lookup: Any, operator: str) -> Any:
    def as_sqlite(self: Any, compiler: Any, connection: BaseDatabaseWrapper) -> tuple[str, tuple[Any, ...]]:
        left, left_params = self.process_lhs(compiler, connection)
        right, right_params = self.process_rhs(compiler, connection)
        return f"kuatia_compare({left}, {right}) {operator} 0", (*left_params, *right_params)

    return type(lookup.__name__, (lookup,), {"as_sqlite": as_sqlite})


AmountField.register_lookup(_exact_on_sqlite(lookups.GreaterThan, ">"))
AmountField.register_lookup(_exact_on_sqlite(lookups.GreaterThanOrEqual, ">="))
AmountField.register_lookup(_exact_on_sqlite(lookups.LessThan, "<"))
AmountField.register_lookup(_exact_on_sqlite(lookups.LessThanOrEqual, "<="))


@AmountField.register_lookup
class _Range(lookups.Range):
    def as_sqlite(self, compiler: Any, connection: BaseDatabaseWrapper) -> tuple[str, tuple[Any, ...]]:
        value, params = self.process_lhs(compiler, connection)
        ends, end_params = self.process_rhs(compiler, connection)
        return f"kuatia_between({value}, {ends[0]}, {ends[1]})", (*params, *end_params)


class AmountSum(models.Sum):
    """`Sum`, exact at any size on SQLite too."""

    def as_sqlite(self, compiler: Any, connection: BaseDatabaseWrapper, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, function="kuatia_sum", **extra)
