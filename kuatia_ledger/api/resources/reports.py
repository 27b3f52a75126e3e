from collections.abc import Sequence
from datetime import date
from typing import Any

from django.http import HttpResponseBase
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request

from ... import days, reports
from ...files import report_tables, table_response
from ...models import Asset
from ..plumbing.fields import Amount, Choice, Day, EchoedMoment, Moment, Text
from ..plumbing.filters import starting_with
from ..plumbing.operations import Operation, Resource
from .statements import FormatQuery

_FILES = ("csv", "xlsx")
Shown = serializers.Serializer[Any]


class _Query(FormatQuery):
    code_prefix = Text(required=False, help_text="Only accounts whose code starts with this.")


class AtQuery(_Query):
    at = Moment(required=False, help_text="A time, or the end of a day; by default now.")


class PeriodQuery(_Query):
    start = Day(required=False, help_text="By default 1 January of the year of `end`.")
    end = Day(required=False, help_text="By default today.")
    by = Choice(("month", "year"), required=False, help_text="Sets these side by side.")


class TrialBalanceRowSerializer(Shown):
    account = serializers.CharField(source="account.code")
    debit = Amount()
    credit = Amount()


class TrialBalanceSerializer(Shown):
    asset = serializers.CharField(source="asset.code")
    rows = TrialBalanceRowSerializer(many=True)
    debit = Amount()
    credit = Amount()
    balanced = serializers.BooleanField()


class _Covering(Shown):
    partial = serializers.BooleanField(  # type: ignore[assignment]
        help_text="Whether `code_prefix` or your scope leaves accounts out. A partial report need not balance."
    )


class TrialBalancesSerializer(_Covering):
    at = EchoedMoment(allow_null=True)
    results = TrialBalanceSerializer(many=True)


class SectionRowSerializer(Shown):
    account = serializers.CharField()
    amounts = serializers.ListField(child=Amount())


class SectionSerializer(Shown):
    """One figure for each column, positive on the normal side of the section's type."""

    rows = SectionRowSerializer(many=True)
    totals = serializers.ListField(child=Amount())


class BalanceSheetSerializer(Shown):
    asset = serializers.CharField(source="asset.code")
    assets = SectionSerializer()
    liabilities = SectionSerializer()
    equity = SectionSerializer()
    untyped = SectionSerializer()
    earnings = Amount(help_text="All income less all expenses to date.")
    claims = Amount(help_text="What stands against the assets.")
    balanced = serializers.BooleanField()


class BalanceSheetsSerializer(_Covering):
    at = EchoedMoment(allow_null=True)
    results = BalanceSheetSerializer(many=True)


class PeriodSerializer(Shown):
    start = Day()
    end = Day()


class IncomeStatementSerializer(Shown):
    asset = serializers.CharField(source="asset.code")
    periods = PeriodSerializer(many=True)
    income = SectionSerializer()
    expenses = SectionSerializer()
    untyped = SectionSerializer()
    net = serializers.ListField(child=Amount())


class IncomeStatementsSerializer(PeriodSerializer, _Covering):
    results = IncomeStatementSerializer(many=True)


class Reports(Resource):
    noun = "report"

    @action(["GET"], detail=False, url_path="trial-balance")
    @Operation(TrialBalancesSerializer, query=AtQuery, files=_FILES)
    def trial_balance(self, request: Request) -> HttpResponseBase:
        """Read every account's balance as a debit or a credit, for each asset."""
        at = self.query.get("at")
        if self.query["format"] != "json":
            return self._download(report_tables.trial_balance(at, **self._covering()))
        return self.reply({"at": at, "results": reports.trial_balance(at, **self._covering())})

    @action(["GET"], detail=False, url_path="balance-sheet")
    @Operation(BalanceSheetsSerializer, query=AtQuery, files=_FILES)
    def balance_sheet(self, request: Request) -> HttpResponseBase:
        """Read the balance sheet of each asset."""
        at = self.query.get("at")
        if self.query["format"] != "json":
            return self._download(report_tables.balance_sheet(at, **self._covering()))
        results = [
            _formatted(sheet) | {"claims": sheet.claims, "balanced": sheet.balanced}
            for sheet in reports.balance_sheet(at, **self._covering())
        ]
        return self.reply({"at": at, "results": results})

    @action(["GET"], detail=False, url_path="income-statement")
    @Operation(IncomeStatementsSerializer, query=PeriodQuery, files=_FILES)
    def income_statement(self, request: Request) -> HttpResponseBase:
        """Read the income statement of each asset."""
        end = self.query.get("end") or days.today()
        start, options = self.query.get("start") or date(end.year, 1, 1), self._covering()
        options["by"] = self.query.get("by")
        if self.query["format"] != "json":
            return self._download(report_tables.income_statement(start, end, **options))
        results = [
            _formatted(report) | {"net": [*map(report.asset.format, report.net)]}
            for report in reports.income_statement(start, end, **options)
        ]
        return self.reply({"start": start, "end": end, "results": results})

    def shown(self, rows: Sequence[Any]) -> list[Any]:
        partial = self.caller.scoped or "code_prefix" in self.query
        return super().shown([row | {"partial": partial} for row in rows])

    def _covering(self) -> dict[str, Any]:
        accounts = self.caller.accounts()
        if "code_prefix" in self.query:
            accounts = starting_with(accounts, self.query["code_prefix"])
        return {"accounts": accounts, "using": self.caller.using}

    def _download(self, table: report_tables.Table) -> HttpResponseBase:
        return table_response(*table, self.query["format"], name=self.action.replace("_", "-"))


def _formatted(report: reports.BalanceSheet | reports.IncomeStatement) -> dict[str, Any]:
    return {
        name: _section(value, report.asset) if isinstance(value, reports.Section) else value
        for name, value in vars(report).items()
    }


def _section(section: reports.Section, asset: Asset) -> dict[str, Any]:
    rows = [
        {"account": row.account.code, "amounts": [*map(asset.format, row.amounts)]} for row in section.rows
    ]
    return {"rows": rows, "totals": [*map(asset.format, section.totals)]}
