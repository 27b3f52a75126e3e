"""The report on credits: from the opening to the closing, and when what is left runs out."""

from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from ...admin.reports.financial import SpanReport
from ...admin.reports.report_layout import titled
from ...admin.reports.report_screens import Flat
from ...admin.widgets import cells, fields, figures
from ...admin.widgets.cells import Column, Table
from ...admin.widgets.labels import Words
from .. import reports
from ..models import BRANCH
from .pages import TAB, VIEWS


class CreditFilters(fields.Filters):
    start = fields.DayField(label=_("From"))
    end = fields.DayField(label=_("To"))
    account = fields.AccountOrBranchField(label=_("Wallet or branch"), required=False)
    asset = fields.AssetField(blank=_("All"))


class CreditReport(SpanReport):
    tab = TAB
    views = VIEWS
    title = _("Credits")
    name = "credits"
    filters = CreditFilters

    def carried_to(self, view: str) -> dict[str, str | None]:
        return {"asset": self.request.GET.get("asset") or None}

    def lead(self) -> str:
        return " · ".join(filter(None, [super().lead(), str(self.chosen["account"] or "")]))

    def results(self) -> list[reports.Report]:
        start, end, chosen = (self.chosen[name] for name in ("start", "end", "account"))
        covered = fields.accounts_in(self.ledger, chosen) if chosen else None
        return self.in_chosen_assets(reports.report(start, end, wallets=covered, using=self.ledger.using))

    def tables(self) -> list[Table]:
        return [self._table(report) for report in self.results()]

    def _table(self, report: reports.Report) -> Table:
        asset = report.asset
        table = Table(
            [Column(_("Credit in grants"), "wide"), Column(_("Amount"), "figure")], title=titled(asset)
        )
        if not self.chosen["account"]:
            period = {name: self.chosen[name] for name in ("start", "end")}
            lines = self.links.journal(account=f"{BRANCH}:", asset=asset.code, **period)
            table.mark = cells.text(_("Journal")).to(lines)
        for label, amount, style in _movements(report):
            table.add(cells.text(label), cells.money(amount, asset), style=style)
        if report.expiring:
            table.add(cells.text(_("When it expires")), style="heading")
        for label, amount in _expiring(report):
            table.add(cells.text(label), cells.money(amount, asset))
        return table

    def flat(self) -> Flat:
        rows = [
            [*map(cells.text, (report.asset.code, section, label)), cells.money(amount, report.asset)]
            for report in self.results()
            for section, listed in ((_("Movement"), _movements(report)), (_("Expiring"), _expiring(report)))
            for label, amount, *_style in listed
        ]
        return Flat([_("Asset"), _("Section"), _("Figure"), _("Amount")], rows)


def _movements(report: reports.Report) -> list[tuple[Words, int, str]]:
    """Signed, so that the column adds up."""
    return [
        (_("Opening"), report.opening, "opening"),
        (_("Granted"), report.granted, ""),
        (_("Used"), -report.used, ""),
        (_("Refunded"), report.refunded, ""),
        (_("Lapsed"), -report.lapsed, ""),
        (_("Closing"), report.closing, "total"),
    ]


def _expiring(report: reports.Report) -> Iterator[tuple[Words, int]]:
    for month, amount in report.expiring.items():
        yield figures.written_month(month) if month else _("Never"), amount
