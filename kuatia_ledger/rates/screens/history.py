"""The newest rate of each pair, and one pair's history with its chart."""

from bisect import bisect_right
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from django import forms
from django.db.models import CharField, QuerySet, Value
from django.db.models.functions import Cast, Concat, LPad
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...admin.widgets import cells, charts, fields, figures
from ...admin.widgets.cells import Cell, Column, Table
from ...admin.widgets.screens import ListScreen
from .. import conf
from ..models import Quote, with_standing
from ..permissions import MANAGE
from ..table import Quoted, rounded, value_of
from . import words

MOST_POINTS = 366


class HistoryFilters(fields.Filters):
    pair = forms.ChoiceField(label=_("Currencies"), required=False)
    start = fields.DayField(label=_("From"), required=False)
    end = fields.DayField(label=_("To"), required=False)


class RateList(ListScreen[Quote]):
    template = "rates.html"
    tab = "rates"
    title = _("Exchange rates")
    order = "-place"
    empty = _("There is no rate for these days.")
    columns = (
        Column(_("Day")),
        Column(_("One"), "minor"),
        Column(_("Is worth"), "figure"),
        Column(_("In"), "unit"),
        Column(_("Source"), "minor"),
        Column(_("By"), "minor"),
        Column(_("Remarks"), "wide"),
    )

    _chart: dict[str, Any] = {}

    @cached_property
    def newest(self) -> dict[str, Quote]:
        """By pair. For one whose rates were all withdrawn, it is a withdrawal."""
        rows, found = with_standing(self.rows(Quote)).order_by("-day", "-id"), {}
        for pair in sorted(self.rows(Quote).values_list("pair", flat=True).distinct()):
            own = rows.filter(pair=pair)
            found[pair] = own.filter(replaced=False).exclude(rate="").first() or own[0]  # type: ignore[misc]
        return found

    def filters(self, query: Any, **options: Any) -> HistoryFilters:  # type: ignore[override]
        form = HistoryFilters(query, **options)
        pairs = [(pair, f"{row.base} / {row.quote}") for pair, row in self.newest.items()]
        form.fields["pair"].choices = pairs  # type: ignore[attr-defined]
        return form

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Quote]:
        pair = filters["pair"] or next(iter(self.newest), "")
        span = filters["start"] or date.min, filters["end"] or date.max
        rows = with_standing(self.rows(Quote).filter(pair=pair, day__range=span))
        if pair:
            self._chart = self._charted(rows, self.newest[pair], whole=bool(filters["start"]))
        place = Concat(Cast("day", CharField()), LPad(Cast("id", CharField()), 19, Value("0")))
        return rows.annotate(place=place)

    def content(self) -> dict[str, Any]:
        actions = self.offer(MANAGE, _("Enter a rate"), self.links.url("rates_quote_add"), "primary")
        actions += self.offer(MANAGE, _("Import"), self.links.url("rates_quote_import"))
        return {"actions": actions, "newest": self._newest(), **self._chart}

    def cells(self, record: Quote) -> list[Cell]:
        remarks = [cells.text(record.reason)]
        if record.replaced or not record.rate:  # type: ignore[attr-defined]
            remarks.insert(0, cells.badge(_("Replaced") if record.rate else _("Withdrawn"), "warn"))
        elif self._may_change and record.day > self._closed_through and not self.wanted_format():
            correct = words.entry_url(self, record.base, record.quote, record.day)
            withdraw = self.links.url("rates_quote_withdraw", record.id)
            remarks += [
                cells.text(_("Correct")).to(correct),
                cells.text("·"),
                cells.text(_("Withdraw")).to(withdraw),
            ]
        return [
            cells.day(record.day),
            cells.text(record.base),
            words.number(record.rate) if record.rate else cells.NIL,
            cells.text(record.quote),
            cells.text(record.source),
            cells.text(record.actor),
            replace(cells.beside(*remarks), value=": ".join(str(one.value) for one in remarks if one)),
        ]

    @cached_property
    def _may_change(self) -> bool:
        return self.may(MANAGE)

    @cached_property
    def _closed_through(self) -> date:
        return self.ledger.closed_through() or date.min

    def _newest(self) -> Table:
        table = Table([Column(_("Rate"), "wide"), Column(_("Day"), "figure")], title=_("Newest rates"))
        table.empty = _("No rate has been entered yet.")
        for pair, row in self.newest.items():
            if row.rate:
                old = (days.today() - row.day).days > conf.max_age()
                rate = cells.text(words.said(row.as_quoted())).to(
                    self.links.url("rates_quote_changelist", pair=pair)
                )
                table.add(
                    cells.beside(rate, cells.badge(_("Too old for today") if old else "", "warn")),
                    cells.day(row.day),
                )
        return table

    def _charted(self, rows: QuerySet[Quote], newest: Quote, *, whole: bool) -> dict[str, Any]:
        """At even steps, each with the last rate up to it. Without a first day, it covers the last year's."""
        standing = rows.filter(replaced=False).exclude(rate="").order_by("day")  # type: ignore[misc]
        quotes = [*map(Quoted._make, standing.values_list(*Quoted._fields))]
        quotes = [one for one in quotes if whole or (quotes[-1].day - one.day).days < MOST_POINTS]
        if len(quotes) < 2:
            return {}
        dates, length = [one.day for one in quotes], (quotes[-1].day - quotes[0].day).days
        steps = min(length, MOST_POINTS)
        places = max(4 - rounded(value_of(quotes[-1], newest.base), 5).adjusted(), 0)
        points = [
            charts.Point(figures.written_day(day), round(value_of(one, newest.base) * 10**places))
            for day in (dates[0] + timedelta(days=n * length // steps) for n in range(steps + 1))
            for one in [quotes[bisect_right(dates, day) - 1]]
        ]
        label = gettext("One %(base)s in %(quote)s") % {"base": newest.base, "quote": newest.quote}
        return {"chart": charts.curve(points, places, from_zero=False), "label": label}
