from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError
from django.utils import translation

from kuatia_ledger.admin.widgets.figures import figure, typable, typed_amount


@pytest.mark.parametrize(
    ("language", "typed", "meant"),
    [
        ("en", "1,234.56", "1234.56"),
        ("en", " 1 234.5 ", "1234.5"),
        ("en", "1,000", "1000"),
        ("en", ".5", "0.5"),
        ("en", "−12", "-12"),
        ("en", "12,34,567.00", "1234567"),
        ("de", "1.234,56", "1234.56"),
        ("de", "1.000,00", "1000"),
        ("de", "1,2340", "1.234"),
        ("fr", "1\u202f234,56", "1234.56"),
        ("fr", "12.50", "12.50"),
        ("es", "1.234,56", "1234.56"),
    ],
)
def test_an_amount_is_read_as_its_locale_writes_it(language, typed, meant):
    with translation.override(language):
        assert typed_amount(typed) == Decimal(meant)


@pytest.mark.parametrize(
    ("language", "typed"),
    [
        *(
            ("en", typed)
            for typed in ("1,5", "12,50", "0,125", "1.234,56", "1e3", "NaN", "", ".", "-", "1.2.3", "1_000")
        ),
        ("de", "12.50"),
        ("de", "12,500"),
        ("de", "12.500"),
        ("fr", "12,500"),
        ("de", "1,234.56"),
        ("fr", "1.234"),
    ],
)
def test_an_amount_that_could_mean_two_things_is_refused(language, typed):
    with translation.override(language), pytest.raises(ValidationError):
        typed_amount(typed)


def test_every_locale_reads_back_what_it_writes(settings):
    for language, _name in settings.LANGUAGES:
        with translation.override(language):
            for units, decimals in ((1_000, 0), (1_234, 3), (-123_456_789, 2), (10**37 + 1, 18)):
                assert typed_amount(typable(units, decimals)) == Decimal(f"{units}e-{decimals}"), language


def test_a_figure_keeps_every_digit():
    assert figure(9007199254740993, 2) == "90,071,992,547,409.93"
    assert figure(-(10**18) - 1, 18) == "−1.000000000000000001"
