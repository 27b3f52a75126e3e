"""The trial balance, the balance sheet, the income statement and the chart of accounts."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, Protocol, TypeVar

from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from .. import days, permissions, reports
from ..core.errors import LimitExceeded
from ..models import Account, Asset
from ..reports.financial import MOST_PERIODS
from ..store import store_for, totals
from . import accounts, cells, fields, figures, paging, sheets, trees
from .cells import BLANK, Cell, Column, Table
from .screens import FORMATS, Link, Screen, download
from .sheets import Sheet, Span
from .statements import preset, usual_periods

Flat = tuple[list[Column], Iterable[Sequence[Cell]]]


class InOneAsset(Protocol):
    @property
    def asset(self) -> Asset: ...


Result = TypeVar("Result", bound=InOneAsset)


class DayFilters(fields.Filters):
    at = fields.DayField(label=_("At the end of"))
    asset = fields.AssetField(blank=_("All"))


class SpanFilters(fields.Filters):
    start = fields.DayField(label=_("From"))
    end = fields.DayField(label=_("To"))
    by = fields.choice(_("Columns"), {"month": _("By month"), "year": _("By year")}, _("One total"))
    asset = fields.AssetField(blank=_("All"))


class Report(Screen):
    template = "report.html"
    tab = "reports"
    formats = FORMATS
    name = ""
    filters: type[fields.Filters] = DayFilters
    chosen: dict[str, Any]

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        query = request.GET.copy()
        for name, day in self.defaults().items():
            query[name] = query.get(name) or day.isoformat()
        # Every link from here then carries the period, and shows the same figures tomorrow.
        request.GET = query  # type: ignore[assignment]
        filters = self.filters(query, ledger=self.ledger)
        shown = {"filters": filters, "report": self.name, "presets": self.presets()} | self.content()
        if filters.is_valid():
            self.chosen = filters.cleaned_data
            try:
                return self._respond(shown)
            except LimitExceeded:
                filters.add_error(
                    "by", gettext("That is over %d columns. Shorten the period.") % MOST_PERIODS
                )
        return self.render(status=400, **shown)

    def _respond(self, shown: dict[str, Any]) -> HttpResponseBase:
        if format := self.wanted_format():
            dates = (str(self.chosen[name]) for name in self.defaults())
            return download(*self.flat(), format, "-".join([self.name, *dates]))
        empty = gettext("There is nothing to report for these dates.")
        return self.render(tables=self.tables(), lead=self.lead(), empty=empty, **shown)

    def defaults(self) -> dict[str, date]:
        return {"at": days.today()}

    def presets(self) -> list[Link]:
        (_this, _start, today), (_last, _first, month), _year, (_before, _january, year) = usual_periods()
        ends = ((_("Today"), today), (_("End of last month"), month), (_("End of last year"), year))
        return [preset(self.request, label, at=day) for label, day in ends]

    def lead(self) -> str:
        return gettext("At the end of %s") % figures.written_day(self.chosen["at"])

    def tables(self) -> list[Table]:
        raise NotImplementedError

    def flat(self) -> Flat:
        raise NotImplementedError

    def in_chosen_assets(self, results: list[Result]) -> list[Result]:
        wanted = (result for result in results if self.chosen["asset"] in (None, result.asset))
        return sorted(wanted, key=lambda result: result.asset.id)

    @property
    def complete_url(self) -> str:
        return "" if self.request.GET.get("all") else paging.amended(self.request, all=1)


class TrialBalance(Report):
    title = _("Trial balance")
    name = "trial-balance"

    def trials(self) -> list[reports.TrialBalance]:
        return self.in_chosen_assets(reports.trial_balance(self.chosen["at"], using=self.ledger.using))

    def tables(self) -> list[Table]:
        return [self._table(trial) for trial in self.trials()]

    def _table(self, trial: reports.TrialBalance) -> Table:
        asset, at = trial.asset, self.chosen["at"]
        columns = [Column(_("Account"), "wide"), Column(_("Type"), "minor")]
        columns += [Column(_("Debit"), "figure"), Column(_("Credit"), "figure")]
        table = Table(columns, title=sheets.titled(asset), mark=cells.verdict(trial.balanced))
        listed = trial.rows[: trees.MOST_ROWS] if self.complete_url else trial.rows
        for account, _asset, amount in listed:
            url = self.links.statement(account, asset, None, at)
            sides = (cell.to(url) if cell else cell for cell in cells.sides(amount, asset))
            table.add(self.links.named_account(account), accounts.type_of(account), *sides)
        if rest := trial.rows[len(listed) :]:
            name, _style = sheets.named(trees.Twig("", 0, (), more=len(rest)), self.links, self.complete_url)
            table.add(name, BLANK, *_sums(reports.TrialBalance(asset, rest), self.complete_url))
        lines = self.links.journal(asset=asset.code, end=at)
        table.add(cells.text(_("Total")), BLANK, *_sums(trial, lines), style="total")
        return table

    def flat(self) -> Flat:
        rows = []
        for trial in self.trials():
            code = cells.text(trial.asset.code)
            rows += [[code, *_about(row.account), *cells.sides(row.balance, row.asset)] for row in trial.rows]
            rows.append([code, cells.text(_("Total")), BLANK, BLANK, *_sums(trial, "")])
        titles = (_("Asset"), _("Account"), _("Name"), _("Type"), _("Debit"), _("Credit"))
        return [Column(title) for title in titles], rows


def _sums(trial: reports.TrialBalance, url: str) -> list[Cell]:
    return [cells.money(amount, trial.asset).to(url) for amount in (trial.debit, trial.credit)]


def _about(account: Account) -> list[Cell]:
    return [cells.text(account.code), cells.text(account.name), accounts.type_of(account)]


class SheetReport(Report):
    def sheets(self) -> list[Sheet]:
        raise NotImplementedError

    def tables(self) -> list[Table]:
        return [sheet.table for sheet in self.sheets()]

    def flat(self) -> Flat:
        found = self.sheets()
        titles = [_("Asset"), _("Section"), _("Account"), _("Name")]
        periods = [span.title for sheet in found[:1] for span in sheet.spans]
        return [*map(Column, titles), *map(Column, periods)], (row for sheet in found for row in sheet.flat())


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


class IncomeStatement(SheetReport):
    title = _("Income statement")
    name = "income-statement"
    filters = SpanFilters

    def defaults(self) -> dict[str, date]:
        return {"start": days.today().replace(month=1, day=1), "end": days.today()}

    def presets(self) -> list[Link]:
        return [preset(self.request, label, start=start, end=end) for label, start, end in usual_periods()]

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


class ChartOfAccounts(Report):
    """Every account, with a column for each asset."""

    tab = "accounts"
    title = _("Chart of accounts")
    name = "chart-of-accounts"

    def content(self) -> dict[str, Any]:
        adding = self.links.url("account_add")
        return {"actions": self.offer(permissions.MANAGE_ACCOUNTS, _("New account"), adding, "primary")}

    def _balances(self) -> tuple[list[Asset], list[tuple[Account, list[int]]]]:
        store, only = store_for(self.using), self.chosen["asset"]
        sums = totals.totals(store, self.rows(Account), days.last_instant(self.chosen["at"]))
        used = {asset for (_account, asset), amount in sums.items() if amount}
        assets = [only] if only else [asset for asset in fields.assets_of(self.ledger) if asset.id in used]
        listed = self.rows(Account).only("code", "folded", "name", "type", "flags")
        ordered = sorted(listed, key=lambda account: account.folded.split(":"))
        return assets, [(account, [sums.get((account.id, a.id), 0) for a in assets]) for account in ordered]

    def tables(self) -> list[Table]:
        assets, rows = self._balances()
        columns = [Column(_("Account"), "wide"), Column(_("Type"), "minor")]
        table = Table([*columns, *(Column(asset.code, "figure") for asset in assets)])
        for twig in trees.Outline(complete=not self.complete_url).twigs(trees.grown(rows)):
            name, style = sheets.named(twig, self.links, self.complete_url)
            status, type = (
                (accounts.status_of(twig.account), accounts.type_of(twig.account))
                if twig.account
                else (BLANK, BLANK)
            )
            amounts = (self._figure(twig, *pair) for pair in zip(assets, twig.amounts, strict=True))
            table.add(cells.beside(name, status), type, *amounts, style=style)
        return [table] if rows else []

    def _figure(self, twig: trees.Twig, asset: Asset, amount: int) -> Cell:
        if not amount:
            return BLANK
        at = self.chosen["at"]
        if twig.account:
            return cells.balance(amount, asset).to(self.links.statement(twig.account, asset, None, at))
        lines = self.links.journal(account=twig.under, asset=asset.code, end=at)
        return cells.balance(amount, asset).to(self.complete_url if twig.more else lines)

    def flat(self) -> Flat:
        assets, rows = self._balances()
        titles = [gettext("Account"), gettext("Name"), gettext("Type"), *(asset.code for asset in assets)]
        return [Column(title) for title in titles], (
            [
                *_about(account),
                *(cells.balance(n, a, account.type) for a, n in zip(assets, amounts, strict=True)),
            ]
            for account, amounts in rows
        )
