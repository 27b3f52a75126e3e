"""Amounts in Django's expressions: exact, or refused.

A field cannot tell Django how it combines with others, so a few expression classes are extended here. Each
behaves as before unless one of its operands is an `AmountField`.
"""

from contextlib import suppress
from itertools import product
from typing import Any

from django.core.exceptions import FieldError
from django.db.models import Avg, Case, IntegerField, Max, Min, StdDev, Value, Variance, expressions
from django.db.models.functions import Coalesce, Greatest, Least, NullIf

from .amounts import AmountField, to_sqlite
from .sqlite import OPERATORS


def teach_expressions() -> None:
    operands = [(AmountField, AmountField), (AmountField, IntegerField), (IntegerField, AmountField)]
    for connector, (left, right) in product(OPERATORS, operands):
        expressions.register_combinable_fields(left, connector, right, AmountField)
    _calculate_exactly_on_sqlite(expressions.CombinedExpression)
    for choosing in (Case, Coalesce, Greatest, Least, NullIf):
        _mix_with_integers(choosing)
    for comparing in (Greatest, Least, Max, Min):
        _compare_exactly_on_sqlite(comparing)
    for dividing in (Avg, StdDev, Variance):
        _refuse_amounts(dividing)


def _calculate_exactly_on_sqlite(kind: Any) -> None:
    usual = kind.as_sqlite

    def as_sqlite(self: Any, compiler: Any, connection: Any, **extra: Any) -> Any:
        if self.connector not in OPERATORS or not _is_amount(self):
            return usual(self, compiler, connection, **extra)
        (left, left_params), (right, right_params) = (
            _operand(compiler, side) for side in (self.lhs, self.rhs)
        )
        return f"kuatia_calculate({left}, '{self.connector}', {right})", (*left_params, *right_params)

    kind.as_sqlite = as_sqlite


def _compare_exactly_on_sqlite(kind: Any) -> None:
    usual = kind.as_sqlite

    def as_sqlite(self: Any, compiler: Any, connection: Any, **extra: Any) -> Any:
        if not _is_amount(self):
            return usual(self, compiler, connection, **extra)
        return self.as_sql(compiler, connection, **extra | {"function": f"kuatia_{kind.__name__.lower()}"})

    kind.as_sqlite = as_sqlite


def _is_amount(expression: Any) -> bool:
    with suppress(FieldError):
        return isinstance(expression.output_field, AmountField)
    return False


def _operand(compiler: Any, side: Any) -> Any:
    if isinstance(side, Value) and isinstance(side.value, int):
        return "%s", [to_sqlite(side.value)]
    return compiler.compile(side)


def _mix_with_integers(kind: Any) -> None:
    usual = kind._resolve_output_field

    def resolve(self: Any) -> Any:
        fields = [field for field in self.get_source_fields() if field is not None]
        amounts = [field for field in fields if isinstance(field, AmountField)]
        if amounts and all(isinstance(field, AmountField | IntegerField) for field in fields):
            return amounts[0]
        return usual(self)

    kind._resolve_output_field = resolve


def _refuse_amounts(kind: Any) -> None:
    usual = kind._resolve_output_field

    def resolve(self: Any) -> Any:
        if any(isinstance(field, AmountField) for field in self.get_source_fields()):
            raise FieldError(
                f"{kind.__name__} of amounts is not a whole number of minor units; "
                "ask for AmountSum and Count, and divide in Python"
            )
        return usual(self)

    kind._resolve_output_field = resolve
