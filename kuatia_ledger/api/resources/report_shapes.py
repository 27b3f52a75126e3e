"""The reports as JSON."""

from collections.abc import Iterable
from typing import Any

from rest_framework import serializers

from ... import reports
from ...files.report_tables import group_name
from ...models import Asset
from ..plumbing.fields import Amount, Day, Digest, EchoedMoment

Shown = serializers.Serializer[Any]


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
    retained_earnings = serializers.DictField(
        child=Amount(),
        help_text="With `year_only`, by asset: the earlier years' net income, a credit if positive.",
    )


class SectionRowSerializer(Shown):
    account = serializers.CharField()
    amounts = serializers.ListField(child=Amount())


class SectionSerializer(Shown):
    """One figure for each column, positive on the normal side of the section's type."""

    rows = SectionRowSerializer(many=True)
    totals = serializers.ListField(child=Amount())


class ChangeSerializer(Shown):
    figure = serializers.CharField(help_text="The report's field that it belongs to.")
    account = serializers.CharField(allow_null=True, help_text="Null for a total.")
    current = Amount()
    previous = Amount()
    change = Amount()
    percent = serializers.CharField(allow_null=True, help_text="To one decimal. Null if `previous` is zero.")


class PlainBalanceSheetSerializer(Shown):
    asset = serializers.CharField(source="asset.code")
    assets = SectionSerializer()
    liabilities = SectionSerializer()
    equity = SectionSerializer()
    untyped = SectionSerializer()
    earnings = Amount(help_text="All income less all expenses to date.")
    retained_earnings = Amount(help_text="The part of `earnings` from before the fiscal year.")
    current_earnings = Amount(help_text="The part of `earnings` from the fiscal year so far.")
    claims = Amount(help_text="What stands against the assets.")
    balanced = serializers.BooleanField()


class EarlierBalanceSheetSerializer(PlainBalanceSheetSerializer):
    at = Day()


class BalanceSheetSerializer(PlainBalanceSheetSerializer):
    previous = EarlierBalanceSheetSerializer(allow_null=True, help_text="With `compare`.")
    changes = ChangeSerializer(many=True, help_text="With `compare`: every figure beside that of `previous`.")


class BalanceSheetsSerializer(_Covering):
    at = EchoedMoment(allow_null=True)
    results = BalanceSheetSerializer(many=True)


class PeriodSerializer(Shown):
    start = Day()
    end = Day()


class PlainIncomeStatementSerializer(Shown):
    asset = serializers.CharField(source="asset.code")
    periods = PeriodSerializer(many=True)
    income = SectionSerializer()
    expenses = SectionSerializer()
    untyped = SectionSerializer()
    net = serializers.ListField(child=Amount())


class IncomeStatementSerializer(PlainIncomeStatementSerializer):
    unmarked_closings = serializers.ListField(
        child=Digest(),
        help_text="Transfers that look like closing entries, and hide figures until they are marked.",
    )
    previous = PlainIncomeStatementSerializer(allow_null=True, help_text="With `compare`.")
    changes = ChangeSerializer(many=True, help_text="With `compare`: every figure beside that of `previous`.")


class IncomeStatementsSerializer(PeriodSerializer, _Covering):
    results = IncomeStatementSerializer(many=True)


class CashFlowSerializer(Shown):
    """Each list has a figure for each period."""

    asset = serializers.CharField(source="asset.code")
    periods = PeriodSerializer(many=True)
    opening = serializers.ListField(child=Amount())
    money_in = SectionSerializer()
    money_out = SectionSerializer()
    net = serializers.ListField(child=Amount())
    closing = serializers.ListField(child=Amount())


class CashFlowsSerializer(PeriodSerializer):
    results = CashFlowSerializer(many=True)


class GroupSerializer(Shown):
    key = serializers.CharField(allow_blank=True, help_text="An account's code, a description, or a month.")
    debit = Amount()
    credit = Amount()


class JournalTotalSerializer(Shown):
    """`debit` and `credit` cover every match."""

    asset = serializers.CharField(source="asset.code")
    debit = Amount()
    credit = Amount()
    groups = GroupSerializer(many=True)
    more_groups = serializers.BooleanField(help_text="Whether `limit` left smaller groups out.")


class JournalTotalsSerializer(_Covering):
    results = JournalTotalSerializer(many=True)


def balance_sheet(sheet: reports.BalanceSheet) -> dict[str, Any]:
    derived = {name: getattr(sheet, name) for name in ("current_earnings", "claims", "balanced")}
    previous = sheet.previous and balance_sheet(sheet.previous)
    return (
        _formatted(sheet) | derived | {"previous": previous, "changes": _changes(sheet.changes, sheet.asset)}
    )


def income_statement(report: reports.IncomeStatement, *, confined: bool) -> dict[str, Any]:
    return _formatted(report, "net") | {
        # Marking is for those who have the whole ledger.
        "unmarked_closings": [] if confined else [entry.id for entry in report.unmarked_closings],
        "previous": report.previous and income_statement(report.previous, confined=confined),
        "changes": _changes(report.changes, report.asset),
    }


def cash_flow(flow: reports.CashFlow) -> dict[str, Any]:
    return _formatted(flow, "opening", "net", "closing")


def journal_total(total: reports.JournalTotal) -> dict[str, Any]:
    groups = [
        group._asdict() | {"key": group_name(group.key), "asset": total.asset} for group in total.groups
    ]
    return vars(total) | {"groups": groups, "more_groups": any(total.rest)}


def _formatted(
    report: reports.BalanceSheet | reports.IncomeStatement | reports.CashFlow, *lists: str
) -> dict[str, Any]:
    return {
        name: _section(value, report.asset) if isinstance(value, reports.Section) else value
        for name, value in vars(report).items()
    } | {name: [*map(report.asset.format, getattr(report, name))] for name in lists}


def _changes(changes: Iterable[reports.Change], asset: Asset) -> list[dict[str, Any]]:
    return [
        change._asdict()
        | {
            "asset": asset,
            "account": change.account and change.account.code,
            "change": change.amount,
            "percent": change.percent,
        }
        for change in changes
    ]


def _section(section: reports.Section, asset: Asset) -> dict[str, Any]:
    rows = [
        {"account": row.account.code, "amounts": [*map(asset.format, row.amounts)]} for row in section.rows
    ]
    return {"rows": rows, "totals": [*map(asset.format, section.totals)]}
