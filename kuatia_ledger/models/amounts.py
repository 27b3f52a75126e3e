"""Exact integers of any size, on both databases.

SQLite turns a number beyond 64 bits into a float. There, an amount is stored as an integer where it fits
and as padded text where it does not, and functions registered on the connection compare and add them.
"""

from decimal import Decimal
from typing import Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import lookups

from .typing import Field, Get, Set

# Padding makes large positive amounts sort by value, and SQLite sorts all text after all numbers.
_PADDED_DIGITS = 60


def to_sqlite(amount: int) -> int | str:
    return amount if -(2**63) <= amount < 2**63 else f"{amount:0{_PADDED_DIGITS}}"


def from_database(value: int | str | Decimal | float) -> int:
    if isinstance(value, float):
        raise TypeError("the database rounded an amount; add amounts with kuatia_ledger.models.AmountSum")
    return int(value)


class AmountField(Field[Set, Get]):
    """A whole number of up to `digits` digits."""

    _pyi_private_set_type: int
    _pyi_private_get_type: int

    empty_strings_allowed = False

    def __init__(self, *args: Any, digits: int = 38, **kwargs: Any) -> None:
        self.digits = digits
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, _, args, kwargs = super().deconstruct()
        digits = {} if self.digits == 38 else {"digits": self.digits}
        return name, "kuatia_ledger.models.AmountField", args, {**kwargs, **digits}

    def db_type(self, connection: BaseDatabaseWrapper) -> str:
        # A blob column is the one kind in which SQLite converts nothing.
        return "blob" if connection.vendor == "sqlite" else f"numeric({self.digits}, 0)"

    def to_python(self, value: Any) -> int | None:
        return None if value is None else from_database(value)

    def from_db_value(self, value: Any, expression: Any, connection: BaseDatabaseWrapper) -> int | None:
        return None if value is None else from_database(value)

    def get_prep_value(self, value: Any) -> int | None:
        if isinstance(value, float) or (isinstance(value, Decimal) and value != int(value)):
            raise TypeError(f"{self.name} is a whole number of minor units, not {value!r}")
        return self.to_python(value)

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


class AmountSum(models.Sum):
    """`Sum`, exact at any size on SQLite too."""

    def as_sqlite(self, compiler: Any, connection: BaseDatabaseWrapper, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, function="kuatia_sum", **extra)
