from decimal import Decimal

import pytest

from kuatia_ledger.files.checking.amounts import Amounts, Number, minor_units
from kuatia_ledger.files.problems import Unreadable


def read(*cells, mark=None):
    numbers = Amounts(mark)
    for line, cell in enumerate(cells, 2):
        numbers.observe(cell, line)
    return numbers.read(cells[0])


@pytest.mark.parametrize(
    ("text", "value", "sign"),
    [
        ("1234.5", "1234.5", ""),
        ("1234,5", "1234.5", ""),
        ("1,234.50", "1234.5", ""),
        ("1.234,50", "1234.5", ""),
        ("1 234,500", "1234.5", ""),
        ("1\u202f234,50", "1234.5", ""),
        ("1'234.50", "1234.5", ""),
        ("1,234,567", "1234567", ""),
        ("12,34,567.80", "1234567.8", ""),
        ("0,125", "0.125", ""),
        ("1234.567", "1234.567", ""),
        ("$.50", "0.5", "$"),
        ("-$5.25", "-5.25", "$"),
        ("$-5.25", "-5.25", "$"),
        ("($5.25)", "-5.25", "$"),
        ("$ (5.25)", "-5.25", "$"),
        ("5,25 €", "5.25", "€"),
        ("USD 5.25", "5.25", "USD"),
        ("Rs.500", "500", "Rs."),
        ("Gs. 1.500.000", "1500000", "Gs."),
        ("−5.25", "-5.25", ""),
        ("5.25-", "-5.25", ""),
        ("+5.25", "5.25", ""),
        ("５．２５", "5.25", ""),
        ("1.2005E+03", "1200.5", ""),
        ("1e-08", "0.00000001", ""),
        ("$ -", "0", "$"),
        ("-" + "9" * 36 + ".99", "-" + "9" * 36 + ".99", ""),
    ],
)
def test_an_amount_is_read_exactly(text, value, sign):
    assert read(text) == Number(Decimal(value), sign)


@pytest.mark.parametrize(
    "text",
    [
        "NaN",
        "inf",
        "n/a",
        "#REF!",
        "1,23,4.0",
        "1.2.3",
        "12 34",
        "--5",
        "(-5)",
        "(5",
        ")5(",
        "1/2",
        "5-3",
        "1_000",
    ],
)
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(Unreadable, match="not an amount"):
        read(text, "1.5")


def test_an_exponent_that_hides_digits_is_refused():
    with pytest.raises(Unreadable, match="cut the last digits"):
        read("1.23457E+11")


@pytest.mark.parametrize(("other", "value"), [("2.50", "1000"), ("2,50", "1"), ("1,000,000", "1000")])
def test_another_amount_in_the_file_settles_the_mark(other, value):
    assert read("1,000", other).value == Decimal(value)


def test_mixed_marks_are_refused_with_the_line_that_set_the_mark():
    with pytest.raises(Unreadable, match=r"as in 2\.50 on line 3"):
        read("1,5", "2.50", "3.75")


@pytest.mark.parametrize(
    ("stored", "decimals", "expected"),
    [
        (0.1 + 0.2, 2, (30, False)),
        (0.1 + 0.2, 8, (30_000_000, False)),
        (100.1 - 100, 2, (10, True)),
        (0.1 + 0.2 - 0.3, 2, (0, True)),
        (9999999999999.99, 2, (999999999999999, False)),
        (1.5, 18, (15 * 10**17, False)),
    ],
)
def test_a_number_cell_loses_its_binary_noise(stored, decimals, expected):
    assert minor_units(Number(Decimal(repr(stored)), from_sheet=True), decimals) == expected


@pytest.mark.parametrize("stored", [1.005, 10 / 3, 1.000000001, 12345678901234.56, 1.23456789012345e19])
def test_a_number_cell_is_never_rounded(stored):
    with pytest.raises(Unreadable):
        minor_units(Number(Decimal(repr(stored)), from_sheet=True), 2)
