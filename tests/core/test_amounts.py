from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kuatia_ledger import errors
from kuatia_ledger.core.amounts import apportion, format_amount, parse_amount, pieces

LARGEST = 10**38 - 1


@given(st.integers(-LARGEST, LARGEST), st.integers(0, 30))
def test_parsing_undoes_formatting(amount, decimals):
    text = format_amount(amount, decimals)
    assert parse_amount(text, decimals) == parse_amount(Decimal(text), decimals) == amount


@pytest.mark.parametrize(
    ("value", "amount"), [("12.340", 1234), (" +.5 ", 50), (Decimal("1E+2"), 100_00), ("-0.000", 0)]
)
def test_what_needs_no_rounding_is_parsed(value, amount):
    assert parse_amount(value, 2) == amount


@pytest.mark.parametrize(
    "value",
    ["1.005", "1,00", "1e2", "1_0", "", "NaN", "١", Decimal("NaN"), Decimal("1E-999999"), 1.5, 1, None],
)
def test_anything_else_is_refused(value):
    with pytest.raises(errors.InvalidAmount):
        parse_amount(value, 2)


@pytest.mark.parametrize("value", ["1" + "0" * 36, Decimal("1E+999999"), "9" * 10_000])
def test_a_huge_number_is_refused_without_being_built(value):
    with pytest.raises(errors.LimitExceeded):
        parse_amount(value, 2)


@given(st.integers(0, LARGEST), st.lists(st.integers(0, 1000), min_size=1, max_size=8).filter(any))
def test_a_split_loses_nothing_and_each_part_is_within_a_unit_of_its_share(amount, weights):
    parts = apportion(amount, weights)
    assert sum(parts) == amount
    assert all(
        abs(part - Fraction(amount * weight, sum(weights))) < 1
        for part, weight in zip(parts, weights, strict=True)
    )


def test_an_equal_remainder_favours_the_earlier_part():
    assert apportion(250, [50, 45, 5]) == [125, 113, 12]


@given(st.integers(1, LARGEST), st.integers(1, 10**6))
def test_fragments_add_up_and_number_at_most_a_hundred(amount, unit):
    parts = pieces(amount, unit)
    assert sum(parts) == amount
    assert min(parts) > 0 and len(parts) <= 100  # noqa: PT018
    assert max(parts) <= unit or amount > 100 * unit


def test_too_large_an_amount_is_both_invalid_and_past_a_limit():
    with pytest.raises(errors.InvalidAmount) as refused:
        parse_amount("1" + "0" * 38, 0)
    assert isinstance(refused.value, errors.LimitExceeded)
    assert refused.value.code == "limit_exceeded"


@pytest.mark.parametrize(
    ("amount", "decimals", "text"), [(0, 2, "0.00"), (-1, 2, "-0.01"), (1234, 2, "12.34"), (-5, 0, "-5")]
)
def test_an_amount_is_written_with_all_its_decimals(amount, decimals, text):
    assert format_amount(amount, decimals) == text
