"""The balance sheet and the income statement."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, reports
from ...core.errors import LimitExceeded
from ...reports.spans import MOST_PERIODS
from ..widgets import cells, fields, figures, presets
from ..widgets.cells import Table
from ..widgets.screens import Link
from .report_layout import Sheet, Span
from .report_screens import Flat, Report


class SheetReport(Report):
    def sheets(self) -> list[Sheet]:
        raise NotImplementedError

    def tables(self) -> list[Table]:
        return [sheet.table for sheet in self.sheets()]

    def flat(self) -> Flat:
        found = self.sheets()
        titles = [_("Asset"), _("Section"), _("Account"), _("Name")]
        periods = [span.title for sheet in found[:1] for span in sheet.spans]
        return Flat([*titles, *periods], (row for sheet in found for row in sheet.flat()))


class BalanceSheet(SheetReport):
    title = _("Balance sheet")
    name = "balance-sheet"

    def sheets(self) -> list[Sheet]:
        found = reports.balance_sheet(self.chosen["at"], using=self.ledger.using)
        return [self._sheet(report) for report in self.in_chosen_assets(found)]

    def _sheet(self, report: reports.BalanceSheet) -> Sheet:
        at = self.chosen["at"]
        sheet = Sheet(report.asset, [Span(figures.written_day(at), None, at)], self.links, self.complete_url)
        sheet.table.mark = cells.verdict(report.balanced)
        sheet.section(report.assets, gettext("Total assets"), "total")
        sheet.section(report.liabilities, gettext("Total liabilities"))
        sheet.section(report.equity, gettext("Total equity"), earnings=report.earnings)
        if report.untyped.rows:
            sheet.section(report.untyped, gettext("Total without a type"))
        label = gettext("Total liabilities and equity")
        sheet.total(
            gettext("Total liabilities, equity and other") if report.untyped.rows else label, [report.claims]
        )
        return sheet


class SpanFilters(fields.Filters):
    start = fields.DayField(label=_("From"))
    end = fields.DayField(label=_("To"))
    by = fields.choice(_("Columns"), {"month": _("By month"), "year": _("By year")}, _("One total"))
    asset = fields.AssetField(blank=_("All"))

    def clean(self) -> dict[str, Any]:
        given = super().clean()
        if not self.errors:
            try:
                reports.periods(given["start"], given["end"], given["by"] or None)
            except LimitExceeded:
                self.add_error("by", gettext("That is over %d columns. Shorten the period.") % MOST_PERIODS)
        return given


class IncomeStatement(SheetReport):
    title = _("Income statement")
    name = "income-statement"
    filters = SpanFilters

    def defaults(self) -> dict[str, date]:
        try:
            end = fields.DayField().clean(self.request.GET.get("end"))
        except ValidationError:
            end = days.today()
        return {"start": days.start_of_year(end), "end": end}

    def presets(self) -> list[Link]:
        return presets.periods(self.request)

    def lead(self) -> str:
        return figures.written_period(self.chosen["start"], self.chosen["end"])

    def sheets(self) -> list[Sheet]:
        start, end, by = (self.chosen[name] for name in ("start", "end", "by"))
        found = reports.income_statement(start, end, by=by or None, using=self.ledger.using)
        return [self._sheet(report) for report in self.in_chosen_assets(found)]

    def _sheet(self, report: reports.IncomeStatement) -> Sheet:
        sheet = Sheet(report.asset, self._spans(report.periods), self.links, self.complete_url)
        sheet.section(report.income, gettext("Total income"))
        sheet.section(report.expenses, gettext("Total expenses"))
        sheet.total(gettext("Net income"), report.net, "earnings")
        if report.untyped.rows:
            sheet.section(report.untyped, gettext("Net credits without a type, not in net income"))
        return sheet

    def _spans(self, periods: Sequence[reports.Period]) -> list[Span]:
        whole = Span(gettext("Total"), self.chosen["start"], self.chosen["end"])
        if not self.chosen["by"]:
            return [whole]
        monthly = self.chosen["by"] == "month"
        spans = [Span(figures.written_month(p.start) if monthly else str(p.start.year), *p) for p in periods]
        return [*spans, whole] if len(spans) > 1 else spans
