"""What a search of the journal comes to: beside its list, and grouped on a page of its own."""

from datetime import date
from typing import Any, NamedTuple

from dateutil.relativedelta import relativedelta
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext_lazy as _

from ... import reports
from ...files import report_tables, table_response
from ...models import Account, Asset
from ...reports.search_totals import totals_of
from ...store import store_for
from ..reports.report_layout import titled
from ..widgets import cells, fields, figures, paging
from ..widgets.cells import Cell, Column, Table
from ..widgets.screens import FORMATS, Link, Screen
from .searches import JournalFilters, Search

MOST_GROUPS = 200
_GROUPINGS = {"account": _("Account"), "description": _("Description"), "month": _("Month")}


class Sums(NamedTuple):
    asset: str
    debit: Cell
    credit: Cell
    net: Cell


class Searching(Screen):
    tab = "journal"

    def added_up(
        self, search: Search, by: str | None = None, limit: int | None = None
    ) -> list[reports.JournalTotal]:
        return sorted(
            totals_of(store_for(self.using), search.criteria(), by, limit), key=lambda total: total.asset.id
        )

    def summary(self, totals: list[reports.JournalTotal] | None) -> dict[str, Any]:
        """For the strip above the table. With no `totals`, it says that they are still to be added up."""
        current = self.request.GET.get("by")
        return {
            "added_up": totals is not None,
            "sums": [Sums(t.asset.code, *_figures(t.asset, t.debit, t.credit)) for t in totals or ()],
            "totals_url": self.same_search("transfer_totals"),
            "groupings": [
                Link(label, self.same_search("transfer_totals", by=by), "current" if by == current else "")
                for by, label in _GROUPINGS.items()
            ],
        }

    def same_search(self, screen: str, **changes: object) -> str:
        return self.links.url(screen) + paging.amended(self.request, **{"after": None, "by": None} | changes)


class TotalsFilters(JournalFilters):
    by = fields.choice(_("Group by"), dict(_GROUPINGS), _("Nothing"))

    kept = ("by",)


class JournalTotals(Searching):
    template = "journal_totals.html"
    title = _("Journal totals")
    formats = FORMATS

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        self.filters = filters = TotalsFilters(request.GET, ledger=self.ledger)
        shown: dict[str, Any] = {
            "filters": filters,
            "actions": [Link(_("List the transfers"), self.same_search("transfer_changelist"))],
        }
        if not filters.is_valid():
            return self.render(status=400, **shown)
        search, by = Search(filters), filters.cleaned_data["by"] or None
        if format := self.wanted_format():
            table = report_tables.journal_totals(self.added_up(search, by), by)
            return table_response(*table, format, name="journal-totals")
        totals = self.added_up(search, by, MOST_GROUPS)
        tables = [self._table(total, by) for total in totals] if by else []
        return self.render(lead=filters.in_words(), tables=tables, **shown, **self.summary(totals))

    def _table(self, total: reports.JournalTotal, by: str) -> Table:
        asset, titles = total.asset, (_("Debits"), _("Credits"), _("Net"))
        columns = [Column(_GROUPINGS[by], "wide"), *(Column(title, "figure") for title in titles)]
        table = Table(columns, title=titled(asset))
        for key, debit, credit in total.groups:
            name, narrowed = self._group(key)
            url = self.same_search("transfer_changelist", asset=asset.code, **narrowed) if narrowed else ""
            table.add(name, *(cell.to(url) for cell in _figures(asset, debit, credit)))
        if any(total.rest):
            table.add(
                cells.text(_("All the others")).noting(_("An export lists them")),
                *_figures(asset, *total.rest),
            )
        url = self.same_search("transfer_changelist", asset=asset.code)
        sums = (cell.to(url) for cell in _figures(asset, total.debit, total.credit))
        table.add(cells.text(_("Total")), *sums, style="total")
        return table

    def _group(self, key: Account | str | date) -> tuple[Cell, dict[str, object]]:
        """A group's name, and the filters that find its lines."""
        if isinstance(key, Account):
            return self.links.named_account(key), {"account": key.code}
        if isinstance(key, date):
            start, end = (self.filters.cleaned_data[name] for name in ("start", "end"))
            month = {
                "start": max(key, start or key),
                "end": min(key + relativedelta(day=31), end or date.max),
            }
            return cells.text(figures.written_month(key)), dict(month)
        return (
            (cells.text(key), {"description": key}) if key else (cells.text(_("No description"), "memo"), {})
        )


def _figures(asset: Asset, debit: int, credit: int) -> list[Cell]:
    return [cells.money(debit, asset), cells.money(credit, asset), cells.balance(credit - debit, asset)]
