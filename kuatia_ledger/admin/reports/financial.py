"""The balance sheet and the income statement."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from itertools import compress
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils.functional import cached_property
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, permissions, reports
from ...core.errors import LimitExceeded
from ...models import Account, Transfer
from ...reports import conversions
from ...reports.financial import day_at
from ...reports.sections import side_by_side, summed
from ...reports.spans import MOST_PERIODS
from ...store import store_for
from .. import folds
from ..widgets import cells, fields, figures, presets
from ..widgets.cells import Table
from ..widgets.labels import Words
from ..widgets.screens import Link
from .report_layout import Sheet, Span
from .report_screens import CurrencyFilters, DayFilters, Flat, Report


class SheetReport(Report):
    def sheets(self) -> list[Sheet]:
        raise NotImplementedError

    def tables(self) -> list[Table]:
        return [sheet.table for sheet in self.sheets()]

    def flat(self) -> Flat:
        found = self.sheets()
        titles = [_("Asset"), _("Section"), _("Account"), _("Name"), *(found[0].titles if found else ())]
        return Flat(titles, (row for sheet in found for row in sheet.flat()))


class BalanceSheetFilters(CurrencyFilters, DayFilters):
    compare = fields.choice(
        _("Compare with"), {"period": _("Previous month"), "year": _("Previous year")}, _("Nothing")
    )


class BalanceSheet(SheetReport):
    title = _("Balance sheet")
    name = "balance-sheet"
    filters = BalanceSheetFilters

    def sheets(self) -> list[Sheet]:
        whole = self.wanted_format() or self.currency
        found = self._found(None) if whole else store_for(self.using).read(self._folded)
        return [self._sheet(report) for report in found]

    def _found(self, accounts: QuerySet[Account] | None) -> list[reports.BalanceSheet]:
        options = {
            "compare": self.chosen["compare"] or None,
            "accounts": accounts,
            "using": self.ledger.using,
        }
        found = conversions.balance_sheets(self.currency, self.chosen["at"], **options)
        return self.noting(found, *(day_at(each.at) for one in found for each in (one, one.previous) if each))

    def _folded(self) -> list[reports.BalanceSheet]:
        balances = cache(lambda at: folds.balances(store_for(self.using), days.last_instant(at)))

        def completed(report: reports.BalanceSheet) -> reports.BalanceSheet:
            """Both columns get a row for a branch if either has a balance in it."""
            both, asset = [report, report.previous] if report.previous else [report], report.asset.id
            columns = [balances(each.at) for each in both]
            shown = [any(held[asset] for _branch, held in row) for row in zip(*columns, strict=True)]
            for number, (each, column) in enumerate(zip(both, columns, strict=True)):
                added = [reports.Row(branch, (held[asset],)) for branch, held in compress(column, shown)]
                both[number] = replace(
                    each, liabilities=summed([*added, *each.liabilities.rows], 1, each.liabilities.type)
                )
            return replace(both[0], previous=both[1] if report.previous else None)

        return list(map(completed, self._found(folds.without(self.rows(Account)))))

    def _sheet(self, report: reports.BalanceSheet) -> Sheet:
        both = [report, report.previous] if report.previous else [report]
        spans = [Span(figures.written_day(at), None, at) for at in (day_at(each.at) for each in both)]
        sheet = Sheet(self, report.asset, spans, compared=len(both) > 1)
        sheet.table.mark = cells.verdict(report.balanced)
        sheet.section(gettext("Total assets"), *(each.assets for each in both), style="total")
        liabilities = side_by_side([each.liabilities for each in both])
        if self.currency and not self.wanted_format():
            liabilities = liabilities._replace(rows=folds.gathered(liabilities.rows))
        sheet.section(gettext("Total liabilities"), liabilities)
        self._equity(sheet, both)
        label = gettext("Total liabilities and equity")
        if report.untyped.rows:
            sheet.section(gettext("Total without a type"), *(each.untyped for each in both))
            label = gettext("Total liabilities, equity and other")
        sheet.total(label, [each.claims for each in both], "claims")
        return sheet

    def _equity(self, sheet: Sheet, both: list[reports.BalanceSheet]) -> None:
        sheet.accounts(side_by_side([each.equity for each in both]))
        sheet.total(
            gettext("Earnings to date"), [each.earnings for each in both], "earnings", "depth-0 branch"
        )
        years = [(days.start_of_year(at), at) for at in (day_at(each.at) for each in both)]
        earlier = [
            sheet.journal(Span("", None, presets.end_of_month_before(first)), type="earnings")
            for first, _at in years
        ]
        current = [sheet.journal(Span("", *year), type="earnings") for year in years]
        sheet.row(gettext("Retained earnings"), [each.retained_earnings for each in both], earlier, "depth-1")
        sheet.row(gettext("Current earnings"), [each.current_earnings for each in both], current, "depth-1")
        if self.currency:
            differences = [each.exchange_difference for each in both]
            sheet.total(gettext("Exchange difference"), differences, "difference", "depth-0")
        capital = [each.equity.totals[0] + each.earnings + each.exchange_difference for each in both]
        sheet.total(gettext("Total equity"), capital, "capital", "subtotal")


class SpanFilters(fields.Filters):
    start = fields.DayField(label=_("From"))
    end = fields.DayField(label=_("To"))
    by = fields.choice(
        _("Columns"),
        {"month": _("By month"), "quarter": _("By quarter"), "year": _("By year")},
        _("One total"),
    )
    asset = fields.AssetField(blank=_("All"))

    def clean(self) -> dict[str, Any]:
        given = super().clean()
        if not self.errors:
            try:
                reports.periods(given["start"], given["end"], given["by"] or None)
            except LimitExceeded:
                self.add_error("by", gettext("That is over %d columns. Shorten the period.") % MOST_PERIODS)
        return given


class SpanReport(SheetReport):
    """A report on some days, which are the fiscal year so far unless others are chosen."""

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

    def spans(self, periods: Sequence[reports.Period]) -> list[Span]:
        whole, by = Span(gettext("Total"), self.chosen["start"], self.chosen["end"]), self.chosen["by"]
        if not by:
            return [whole]
        spans = [Span(figures.written_column(period.start, by), *period) for period in periods]
        return [*spans, whole] if len(spans) > 1 else spans


class IncomeFilters(CurrencyFilters, SpanFilters):
    compare = fields.choice(
        _("Compare with"), {"period": _("Previous period"), "year": _("Previous year")}, _("Nothing")
    )

    def clean(self) -> dict[str, Any]:
        if self.cleaned_data.get("by") and self.cleaned_data.get("compare"):
            self.add_error("compare", gettext("To compare, set Columns to One total."))
        return super().clean()


class IncomeStatement(SpanReport):
    title = _("Income statement")
    name = "income-statement"
    filters = IncomeFilters

    @cached_property
    def statements(self) -> list[reports.IncomeStatement]:
        start, end = self.chosen["start"], self.chosen["end"]
        options = {name: self.chosen[name] or None for name in ("by", "compare")}
        found = conversions.income_statements(self.currency, start, end, **options, using=self.ledger.using)
        return self.noting(found, start - timedelta(days=1), end)

    def sheets(self) -> list[Sheet]:
        return [self._sheet(report) for report in self.statements]

    def notices(self) -> list[Words]:
        entries = dict.fromkeys(entry for report in self.statements for entry in report.unmarked_closings)
        return [self._looks_like_closing(entry) for entry in entries]

    def _looks_like_closing(self, entry: Transfer) -> str:
        words = gettext(
            "{entry}, of {day}, looks like a closing entry. It hides the income and expenses that it closes."
        )
        notice = format_html(
            words, entry=self.links.transfer(entry), day=figures.written_day(entry.effective_at)
        )
        if not self.may(permissions.POST):
            return notice
        offer = cells.text(_("Mark as a closing entry")).to(self.links.url("transfer_mark_closing", entry.id))
        return format_html("{} {}", notice, offer)

    def _sheet(self, report: reports.IncomeStatement) -> Sheet:
        both, spans = [report], self.spans(report.periods)
        if report.previous:
            both.append(report.previous)
            spans = [Span(figures.written_period(*each.periods[0]), *each.periods[0]) for each in both]
        sheet = Sheet(self, report.asset, spans, compared=len(both) > 1)
        sheet.section(gettext("Total income"), *(each.income for each in both))
        sheet.section(gettext("Total expenses"), *(each.expenses for each in both))
        net = [amount for each in both for amount in each.net]
        sheet.total(gettext("Net income"), net, "earnings", "subtotal" if self.currency else "total")
        if self.currency:
            differences = [amount for each in both for amount in each.exchange_difference]
            sheet.total(gettext("Exchange difference"), differences, "difference", "depth-0")
            sheet.total(gettext("Result"), [amount for each in both for amount in each.result], "result")
        if report.untyped.rows:
            label = gettext("Net credits without a type, not in net income")
            sheet.section(label, *(each.untyped for each in both))
        return sheet
