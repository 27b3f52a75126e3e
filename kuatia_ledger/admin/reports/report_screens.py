"""What every report shares: the switch between them, a period in the address, and a table for each asset."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple, Protocol, TypeVar

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...core.errors import InvalidDate
from ...models import Asset
from ...store import closings, store_for
from ..widgets import fields, figures, paging, presets, refusals
from ..widgets.cells import Cell, Column, Table
from ..widgets.labels import Words
from ..widgets.screens import FORMATS, Link, Screen, download


class Flat(NamedTuple):
    """A report as it is downloaded."""

    titles: Sequence[Words]
    rows: Iterable[Sequence[Cell]]


class InOneAsset(Protocol):
    @property
    def asset(self) -> Asset: ...


Result = TypeVar("Result", bound=InOneAsset)


class DayFilters(fields.Filters):
    at = fields.DayField(label=_("At the end of"))
    asset = fields.AssetField(blank=_("All"))


class ReportScreen(Screen):
    template = "report.html"
    tab = "reports"
    formats = FORMATS
    views = {
        "account_balance_sheet": _("Balance sheet"),
        "account_income_statement": _("Income statement"),
        "account_cash_flow": _("Cash flow"),
        "account_trial_balance": _("Trial balance"),
        "account_statement": _("Account statement"),
    }

    def carried_to(self, view: str) -> dict[str, str | None]:
        at, start, end, asset = (
            self.request.GET.get(name) or None for name in ("at", "start", "end", "asset")
        )
        if view in ("account_income_statement", "account_cash_flow", "account_statement"):
            return {"start": start, "end": at or end, "asset": asset}
        return {"at": at or end, "asset": asset}

    def render(self, *, status: int = 200, **content: Any) -> HttpResponse:
        """A page that shows only a part has the whole printed."""
        if self.complete_url and any(t.abridged or any(t.pager) for t in content.get("tables", ())):
            content["whole_url"] = self.complete_url
        return super().render(status=status, **content)

    @property
    def complete_url(self) -> str:
        return "" if self.request.GET.get("all") else paging.amended(self.request, all=1, after=None)


class Report(ReportScreen):
    """A report on all the accounts."""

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
        shown: dict[str, Any] = {"filters": filters, "presets": self.presets(), **self.content()}
        if not filters.is_valid():
            return self.render(status=400, **shown)
        self.chosen = filters.cleaned_data
        try:
            return self._answer(shown)
        except InvalidDate as refusal:
            # What is compared with can lie before the first day that the ledger knows.
            filters.add_error(next(iter(self.defaults())), refusals.in_words(refusal))
            return self.render(status=400, **shown)

    def _answer(self, shown: dict[str, Any]) -> HttpResponseBase:
        if format := self.wanted_format():
            flat, dates = self.flat(), (str(self.chosen[name]) for name in self.defaults())
            return download(map(Column, flat.titles), flat.rows, format, "-".join([self.name, *dates]))
        empty = gettext("There is nothing to report for these dates.")
        return self.render(
            tables=self.tables(), lead=self.lead(), notices=self.notices(), empty=empty, **shown
        )

    def notices(self) -> list[Words]:
        return []

    def defaults(self) -> dict[str, date]:
        return {"at": days.today()}

    def presets(self) -> list[Link]:
        return presets.period_ends(self.request)

    def lead(self) -> str:
        return gettext("At the end of %s") % figures.written_day(self.chosen["at"])

    def tables(self) -> list[Table]:
        raise NotImplementedError

    def flat(self) -> Flat:
        raise NotImplementedError

    def in_chosen_assets(self, results: list[Result]) -> list[Result]:
        wanted = (result for result in results if self.chosen["asset"] in (None, result.asset))
        return sorted(wanted, key=lambda result: result.asset.id)

    @cached_property
    def without_closing(self) -> dict[str, str]:
        """What a link to the journal adds, so that the lines there come to a figure that leaves closing entries out."""
        return {"without_closing": "on"} if closings.marks(store_for(self.using)).exists() else {}
