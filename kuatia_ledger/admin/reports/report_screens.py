"""What every report shares: the switch between them, a period in the address, and a table for each asset."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import chain
from typing import Any, NamedTuple, Protocol, TypeVar

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...core.errors import InvalidDate, LedgerError
from ...models import Asset
from ...store import closings, store_for
from .. import extensions
from ..widgets import cells, fields, figures, paging, presets, refusals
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


class Converted(InOneAsset, Protocol):
    @property
    def rates(self) -> Sequence[Any]: ...
    @property
    def left_out(self) -> Sequence[Asset]: ...


Noted = TypeVar("Noted", bound=Converted)


def left_out_of(assets: Sequence[Asset]) -> list[str]:
    """The notice that a converted report needs if it left these out."""
    return (
        [gettext("These figures leave out %s.") % ", ".join(asset.code for asset in assets)] if assets else []
    )


class CurrencyFilters(fields.Filters):
    """With the app for rates and several assets, it ends with a choice of the currency to add them up in."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        assets = list(self.fields["asset"].rows.values())  # type: ignore[attr-defined]
        if extensions.converting() and (len(assets) > 1 or self.data.get("currency")):
            self.fields["currency"] = field = fields.AssetField(label=_("Convert to"), blank=_("Nothing"))
            field.offer(assets)

    def clean(self) -> dict[str, Any]:
        if self.cleaned_data.get("asset") and self.cleaned_data.get("currency"):
            self.add_error("currency", gettext("To convert, set Asset to All."))
        return super().clean()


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
        span, currency = {"start": start, "end": at or end}, self.request.GET.get("currency") or None
        if view in ("account_cash_flow", "account_statement"):
            return span | {"asset": asset}
        when = span if view == "account_income_statement" else {"at": at or end}
        return when | {"asset": asset, "currency": currency}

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
    left_out: Sequence[Asset] = ()
    rates: Sequence[Any] = ()
    """Those that are shown under a report in one currency."""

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
        except LedgerError as refusal:
            if not (self.converting and (words := self.converting.explained(self, refusal))):
                raise
            return self.render(status=409, notices=[words], **shown)

    @cached_property
    def converting(self) -> extensions.Converting | None:
        return extensions.converting() if self.currency else None

    @property
    def currency(self) -> Asset | None:
        """The one that all the assets are added up in, if one was chosen."""
        return self.chosen.get("currency")

    def noting(self, results: list[Noted], *closing_days: date) -> list[Noted]:
        """Those to show. A converted one is shown with its rates of these days, and the assets that it left out."""
        for result in results:
            self.left_out = result.left_out
            self.rates = [rate for rate in result.rates if rate.day in closing_days]
        return self.in_chosen_assets(results)

    def conversion(self, start: date | None, end: date | None, **filters: object) -> str:
        """The address at which a converted figure is worked out."""
        assert self.converting
        return self.links.url(
            self.converting.route, **filters, start=start, end=end, currency=str(self.currency)
        )

    def _answer(self, shown: dict[str, Any]) -> HttpResponseBase:
        if format := self.wanted_format():
            flat, dates = self.flat(), (str(self.chosen[name]) for name in self.defaults())
            blanks = [cells.BLANK] * (len(flat.titles) - 1)
            rows = chain(flat.rows, ([cells.text(words), *blanks] for words in left_out_of(self.left_out)))
            name = "-".join([self.name, *dates, *([self.currency.code] if self.currency else [])])
            return download(map(Column, flat.titles), rows, format, name)
        tables, empty = self.tables(), gettext("There is nothing to report for these dates.")
        if self.converting and self.rates:
            tables.append(self.converting.rates(self, self.rates))
        notices = [*self.notices(), *left_out_of(self.left_out)]
        return self.render(tables=tables, lead=self.lead(), notices=notices, empty=empty, **shown)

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
        wanted = (result for result in results if self.chosen.get("asset") in (None, result.asset))
        return sorted(wanted, key=lambda result: result.asset.id)

    @cached_property
    def without_closing(self) -> dict[str, str]:
        """What a link to the journal adds, so that the lines there come to a figure that leaves closing entries out."""
        return {"without_closing": "on"} if closings.marks(store_for(self.using)).exists() else {}
