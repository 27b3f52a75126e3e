"""`AmountField` in a host's forms, serializers and expressions."""

from decimal import Decimal

import pytest
from django.core.exceptions import FieldError
from django.db import OperationalError, models
from django.db.models import Avg, Case, F, Max, Min, Q, RowRange, StdDev, When, Window
from django.db.models.functions import Abs, Coalesce, Greatest, Least
from django.forms import modelform_factory
from django.test.utils import isolate_apps
from rest_framework.serializers import ModelSerializer

from kuatia_ledger.models import AmountField, AmountSum, Hold, JournalLine

NOT_AMOUNTS = ["12.99", "12.00", "abc", "1e3", "1" + "0" * 38, "9" * 5_000]
HUGE = 10**30 + 1


@pytest.fixture
def invoice():
    with isolate_apps("kuatia_ledger"):

        class Invoice(models.Model):  # noqa: DJ008
            total = AmountField()
            tip = AmountField(null=True, blank=True)

            class Meta:
                app_label = "kuatia_ledger"

        yield Invoice


def test_a_form_takes_whole_minor_units_and_faults_anything_else(invoice):
    form = modelform_factory(invoice, fields=["total", "tip"])
    assert [list(form({"total": given}).errors) for given in NOT_AMOUNTS] == [["total"]] * len(NOT_AMOUNTS)
    assert "1299 for 12.99" in form({"total": "12.99"}).errors["total"][0]
    made = form({"total": str(HUGE), "tip": ""}).save(commit=False)
    assert (made.total, made.tip) == (HUGE, None)


def test_a_serializer_does_the_same(invoice):
    class Shape(ModelSerializer):
        class Meta:
            model, fields = invoice, ["total"]

    for given in [*NOT_AMOUNTS, "", 12.99, 12.0, True, [1], {}, Decimal("12.99"), Decimal("NaN")]:
        shape = Shape(data={"total": given})
        assert (shape.is_valid(), list(shape.errors)) == (False, ["total"]), given
    for given in (HUGE, str(HUGE)):
        shape = Shape(data={"total": given})
        assert shape.is_valid()
        assert shape.validated_data == {"total": HUGE}


@pytest.mark.parametrize("size", [10_00, 2**63 - 1, HUGE])
def test_sums_differences_and_multiples_are_exact(books, size):
    books.open("ana", "shop")
    books.ledger.deposit("ana", "USD", size, external="bank")
    books.ledger.capture(books.ledger.hold("ana", "USD", size), "shop", 3, final=False)
    left = Hold.objects.annotate(left=F("amount") - F("captured"))
    assert left.get(left=size - 3, left__gt=size - 4).left == size - 3
    assert not left.filter(left__gt=size - 3).exists()
    assert Hold.objects.filter(remaining=F("amount") - F("captured")).exists()
    figures = Hold.objects.values_list(
        F("amount") + F("amount"),
        3 * F("amount") + HUGE,
        -F("amount"),
        Greatest("amount", 0),
        Case(When(status="voided", then=0), default="amount"),
    )
    assert figures.get() == (2 * size, 3 * size + HUGE, -size, size, size)
    lines = JournalLine.objects.filter(account__code="bank")
    assert lines.aggregate(owed=-AmountSum("amount")) == {"owed": size}
    assert lines.aggregate(sum=Coalesce(AmountSum("amount"), 0)) == {"sum": -size}
    assert lines.filter(amount=1).aggregate(sum=Coalesce(AmountSum("amount"), 0)) == {"sum": 0}


def test_what_could_round_is_refused_and_other_fields_are_left_alone(books):
    books.deposit("ana", "0.01", "0.02")
    for rounding in (Avg("amount"), StdDev("amount"), AmountSum("amount") / 2, AmountSum("amount") * 0.5):
        with pytest.raises(FieldError):
            JournalLine.objects.aggregate(figure=rounding)
    assert JournalLine.objects.aggregate(mean=Avg(F("asset__decimals") + 1)) == {"mean": 3.0}


def test_amounts_beyond_64_bits_are_compared_exactly_on_either_side_of_zero(books):
    books.ledger.create_asset("WEI", 0)
    books.open("ana")
    for amount in (5, HUGE, 2 * HUGE):
        books.ledger.deposit("ana", "WEI", amount, external="bank")
    lines, amounts = JournalLine.objects.order_by("id"), [-5, 5, -HUGE, HUGE, -2 * HUGE, 2 * HUGE]

    def column(expression, rows=lines):
        return list(rows.values_list(expression, flat=True))

    assert column("amount", lines.filter(amount__range=(-HUGE, 5))) == [-5, 5, -HUGE]
    assert column("amount", lines.exclude(amount__range=(F("amount") * 2, 0))) == [5, HUGE, 2 * HUGE]
    assert column(Greatest("amount", 0)) == [max(amount, 0) for amount in amounts]
    assert column(Least("amount", F("amount") * 2, 0)) == [min(2 * amount, 0) for amount in amounts]
    assert lines.aggregate(low=Min("amount"), high=Max("amount", filter=Q(amount__lt=0))) == {
        "low": -2 * HUGE,
        "high": -5,
    }
    assert lines.filter(amount=0).aggregate(low=Min("amount")) == {"low": None}
    of_two = Window(Min("amount"), order_by="id", frame=RowRange(-1, 0))
    assert column(of_two) == [-5, -5, -HUGE, -HUGE, -2 * HUGE, -2 * HUGE]


@pytest.mark.on("sqlite")
def test_an_amount_that_sqlite_has_rounded_is_not_compared(books):
    books.ledger.create_asset("WEI", 0)
    books.open("ana")
    books.ledger.deposit("ana", "WEI", HUGE, external="bank")
    with pytest.raises(OperationalError):
        JournalLine.objects.alias(size=Abs("amount")).filter(size__gte=HUGE).count()
