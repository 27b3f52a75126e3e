"""Rates, and the reports in one currency, in the REST API."""

from datetime import date
from functools import partial
from io import BytesIO
from typing import Any

from django.http import HttpResponseBase
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from .. import days
from ..api.extensions import Extension
from ..api.plumbing.fields import (
    Actor,
    Amount,
    Choice,
    Day,
    Digits,
    Instant,
    Moment,
    QueryTruth,
    Reason,
    ReasonRequest,
    Text,
    Truth,
    optional_text,
)
from ..api.plumbing.filters import By, Filters
from ..api.plumbing.operations import Operation, Resource
from ..api.plumbing.pages import NEWEST_FIRST
from ..api.plumbing.uploads import FileRequest
from ..api.resources import report_shapes as shapes
from ..api.resources.statements import FormatQuery
from ..core import limits
from ..files import report_tables, table_response
from ..reports import BalanceSheet, IncomeStatement, TrialBalance
from ..reports.spans import COMPARISONS, STEPS
from . import commands, facade
from .models import Quote, with_currency, with_standing
from .table import RATE_LENGTH, per_minor_unit, rounded

Shown = serializers.Serializer[Any]

_Report = partial(Operation, files=("csv", "xlsx"), ledger_wide=True)


class QuotedSerializer(Shown):
    """On the `day`, one `base` is worth `rate` of `quote`."""

    day = Day()
    base = serializers.CharField()
    quote = serializers.CharField()
    rate = serializers.CharField(allow_blank=True, help_text="As it was quoted. Empty for a withdrawal.")


class RateSerializer(QuotedSerializer):
    id = Digits()
    replaced = serializers.BooleanField(help_text="Whether a later correction or withdrawal has its day.")
    source = serializers.CharField(allow_blank=True)  # type: ignore[assignment]
    actor = Actor()
    reason = Reason()
    recorded_at = Instant()


class FoundRateSerializer(Shown):
    day = Day()
    base = serializers.CharField()
    quote = serializers.CharField()
    rate = serializers.SerializerMethodField(help_text="Rounded to twelve digits, for showing.")
    fraction = serializers.SerializerMethodField(help_text="Exact, such as `2000/2141`.")
    quotes = QuotedSerializer(many=True, help_text="The one or two that it comes from.")

    def get_rate(self, found: Any) -> str:
        return f"{rounded(found.value, 12):f}"

    def get_fraction(self, found: Any) -> str:
        return f"{found.value.numerator}/{found.value.denominator}"


class ConversionSerializer(Shown):
    amount = Amount(help_text="In `quote`, rounded half to even.")
    asset = serializers.CharField(source="asset.code")
    rate = FoundRateSerializer()


class _Converted(Shown):
    rates = FoundRateSerializer(many=True, help_text="Every rate that the report used, oldest first.")
    left_out = serializers.ListField(
        child=serializers.CharField(), help_text="Assets that are no part of it."
    )


class EarlierConvertedSheetSerializer(shapes.EarlierBalanceSheetSerializer):
    exchange_difference = Amount()


class ConvertedSheetSerializer(shapes.BalanceSheetSerializer, _Converted):
    exchange_difference = Amount(help_text="A gain if positive. It counts in `claims`.")
    previous = EarlierConvertedSheetSerializer(allow_null=True, help_text="With `compare`.")


class EarlierConvertedIncomeSerializer(shapes.PlainIncomeStatementSerializer):
    exchange_difference = serializers.ListField(child=Amount(), help_text="A gain if positive.")
    result = serializers.ListField(child=Amount(), help_text="`net` and `exchange_difference` together.")


class ConvertedIncomeSerializer(
    shapes.IncomeStatementSerializer, EarlierConvertedIncomeSerializer, _Converted
):
    previous = EarlierConvertedIncomeSerializer(allow_null=True, help_text="With `compare`.")


class ConvertedTrialSerializer(shapes.TrialBalanceSerializer, _Converted):
    retained_earnings = Amount(help_text="With `year_only`. A credit if positive.")
    exchange_difference = Amount(help_text="A credit if positive.")


class RateWithdrawalRequest(ReasonRequest):
    base = Text(limits.ASSET_CODE)
    quote = Text(limits.ASSET_CODE)
    day = Day()


class RateRequest(RateWithdrawalRequest):
    rate = Text(RATE_LENGTH, help_text="What one `base` is worth in `quote`, such as `1.0705`.")
    source = optional_text()  # type: ignore[assignment]


class RateFileRequest(FileRequest):
    base = Text(limits.ASSET_CODE, required=False, help_text="For a table with a column for each currency.")
    correct = Truth(required=False, help_text="Replace stored rates that differ.")
    source = optional_text()  # type: ignore[assignment]
    reason = optional_text(limits.DESCRIPTION)
    decimal_mark = Choice((".", ","), required=False)
    date_order = Choice(("dmy", "mdy", "ymd"), required=False)
    encoding = optional_text()
    sheet = optional_text()


class RatesImportedSerializer(Shown):
    added = serializers.IntegerField()
    corrected = serializers.IntegerField()
    known = serializers.IntegerField(help_text="Were there already.")
    differing = serializers.IntegerField(help_text="Left out, because another rate stands for their day.")
    closed = serializers.IntegerField(help_text="Left out, because they would change a closed day.")
    lacking = serializers.ListField(
        child=serializers.CharField(), help_text="Currencies that were passed over."
    )
    first_day = Day(allow_null=True)
    last_day = Day(allow_null=True)
    notices = serializers.ListField(child=serializers.CharField())


class RateQuery(Shown):
    base = Text(limits.ASSET_CODE)
    quote = Text(limits.ASSET_CODE)
    day = Day(required=False, help_text="By default today.")


class ConversionQuery(RateQuery):
    amount = Amount(help_text="In `base`.")


class _InCurrency(FormatQuery):
    currency = Text(help_text="The code of the asset to report in.")


class _At(_InCurrency):
    at = Moment(required=False, help_text="A time, or the end of a day; by default now.")


class ConvertedSheetQuery(_At):
    compare = Choice(
        COMPARISONS, required=False, help_text="With the end of the month before, or a year earlier."
    )


class ConvertedTrialQuery(_At):
    year_only = QueryTruth(required=False, help_text="Income and expenses for the fiscal year alone.")


class ConvertedIncomeQuery(_InCurrency):
    start = Day(required=False, help_text="By default the first day of the fiscal year of `end`.")
    end = Day(required=False, help_text="By default today.")
    by = Choice(tuple(STEPS), required=False, help_text="Sets these side by side.")
    compare = Choice(COMPARISONS, required=False, help_text="With the period just before, or a year earlier.")


class RateFilters(Filters):
    currency = By(Text(), lambda rows, code, _: rows.filter(with_currency(code)), "On either side.")
    start = By(Day(), "day__gte", "From this day.")
    end = By(Day(), "day__lte", "Through this day.")


class Rates(Resource):
    noun = "rate"

    @Operation(RateSerializer, filters=RateFilters, paged=True, ledger_wide=True)
    def list(self, request: Request) -> Response:
        """List rates as they were entered, the last first, with those that were replaced."""
        return self.page(with_standing(self.caller.rows(Quote)), NEWEST_FIRST)

    @Operation(
        RateSerializer,
        commands.set_rate,
        RateRequest,
        ledger_wide=True,
        examples={"The euro": {"base": "EUR", "quote": "USD", "rate": "1.0705", "day": "2024-06-28"}},
    )
    def create(self, request: Request) -> Response:
        """Enter a day's rate, or correct it. Sending it again stores nothing."""
        return self._stored(self.caller.perform(commands.set_rate, **self.body()))

    @action(["POST"], detail=False)
    @Operation(
        RateSerializer,
        commands.withdraw_rate,
        RateWithdrawalRequest,
        ledger_wide=True,
        examples={"The franc": {"base": "CHF", "quote": "USD", "day": "2026-01-05"}},
    )
    def withdraw(self, request: Request) -> Response:
        """Take back the rate of a day that should have none."""
        return self._stored(self.caller.perform(commands.withdraw_rate, **self.body()))

    @action(["POST"], detail=False, url_path="import")
    @Operation(
        RatesImportedSerializer,
        commands.import_rates,
        RateFileRequest,
        ledger_wide=True,
        examples={"An hledger price": {"file": "UCAyMDI0LTA2LTI4IEVVUiAxLjA3MDUgVVNECg=="}},
    )
    def import_file(self, request: Request) -> Response:
        """Import the ECB's CSV, ZIP or XML, hledger's prices, or a table. Sending it again stores nothing."""
        options = dict(self.body())
        return self.reply(self.caller.perform(commands.import_rates, BytesIO(options.pop("file")), **options))

    @action(["GET"], detail=False, url_path="look-up")
    @Operation(FoundRateSerializer, query=RateQuery)
    def look_up(self, request: Request) -> Response:
        """Read the rate that counts on a day: direct, inverse, or through one other currency."""
        return self.reply(self._rates.look_up(**self.query))

    @action(["GET"], detail=False)
    @Operation(ConversionSerializer, query=ConversionQuery)
    def convert(self, request: Request) -> Response:
        """Work out what an amount of one asset is worth in another. Nothing is posted."""
        base, quote = (self.caller.asset(self.query[side]) for side in ("base", "quote"))
        found = self._rates.look_up(base, quote, self.query.get("day"))
        factor = per_minor_unit(found, base.decimals, quote.decimals)
        amount = round(base.parse(self.query["amount"]) * factor)
        return self.reply({"amount": amount, "asset": quote, "rate": found})

    @action(["GET"], detail=False, url_path="balance-sheet")
    @_Report(ConvertedSheetSerializer, query=ConvertedSheetQuery)
    def balance_sheet(self, request: Request) -> HttpResponseBase:
        """Read one balance sheet for all the assets."""
        asked = self._asked(at=None)
        return self._file(asked) or self._report(
            sheet := self._rates.balance_sheet(**asked), shapes.balance_sheet(sheet)
        )

    @action(["GET"], detail=False, url_path="income-statement")
    @_Report(ConvertedIncomeSerializer, query=ConvertedIncomeQuery)
    def income_statement(self, request: Request) -> HttpResponseBase:
        """Read one income statement for all the assets."""
        end: date = self.query.get("end") or days.today()
        asked = self._asked(start=days.start_of_year(end), end=end)
        return self._file(asked) or self._report(
            report := self._rates.income_statement(**asked), _income(report)
        )

    @action(["GET"], detail=False, url_path="trial-balance")
    @_Report(ConvertedTrialSerializer, query=ConvertedTrialQuery)
    def trial_balance(self, request: Request) -> HttpResponseBase:
        """Read one trial balance for all the assets."""
        if file := self._file(asked := self._asked(at=None)):
            return file
        trial = self._rates.trial_balance(**asked)
        return self._report(
            trial, vars(trial) | {name: getattr(trial, name) for name in ("debit", "credit", "balanced")}
        )

    @property
    def _rates(self) -> facade.Rates:
        return facade.Rates(ledger=self.caller.ledger)

    def _stored(self, quote: Quote) -> Response:
        return self.reply(with_standing(self.caller.rows(Quote)).get(id=quote.id))

    def _asked(self, **defaults: Any) -> dict[str, Any]:
        return defaults | {name: given for name, given in self.query.items() if name != "format"}

    def _file(self, asked: dict[str, Any]) -> HttpResponseBase | None:
        if self.query["format"] == "json":
            return None
        table = getattr(report_tables, self.action)(**asked, using=self.caller.using)
        return table_response(
            table.columns, table.rows, self.query["format"], name=self.action.replace("_", "-")
        )

    def _report(
        self, report: BalanceSheet | IncomeStatement | TrialBalance, shown: dict[str, Any]
    ) -> Response:
        return self.reply(shown | {"left_out": [asset.code for asset in report.left_out]})


def _income(report: IncomeStatement) -> dict[str, Any]:
    lists = {
        name: [*map(report.asset.format, getattr(report, name))] for name in ("exchange_difference", "result")
    }
    previous = report.previous and _income(report.previous)
    return shapes.income_statement(report, confined=False) | lists | {"previous": previous}


EXTENSION = Extension({"rates": Rates})
