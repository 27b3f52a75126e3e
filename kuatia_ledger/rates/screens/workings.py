"""How a figure of a report in one currency comes about: its accounts, assets, days and rates."""

from datetime import date
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...admin.reports.report_layout import show_all
from ...admin.reports.report_screens import Flat, Report
from ...admin.widgets import cells, fields, figures, labels, paging, trees
from ...admin.widgets.cells import BLANK, Cell, Column, Table
from ...admin.widgets.labels import Words
from ...admin.widgets.screens import Link
from ...core.closings import CLOSABLE, EARNINGS
from ...models import Account, Asset
from ...reports.totals import with_rows
from .. import conversions
from ..valuation import Books, Valuation
from . import words

_TYPES: dict[str, tuple[Words, Q]] = {
    **{type: (name, Q(type=type)) for type, name in labels.TYPES.items()},
    "none": (_("Without a type"), Q(type=None)),
    "earnings": (_("Income or expense"), Q(type__in=EARNINGS)),
    "difference": (_("Exchange difference"), Q(id=None)),
    "result": (_("Earnings and the difference"), Q(type__in=EARNINGS)),
    "capital": (_("Equity, earnings and the difference"), Q(type__in=CLOSABLE)),
    "claims": (_("Any but asset"), ~Q(type="asset")),
}
_WITH_DIFFERENCE = ("difference", "result", "capital", "claims")


class WorkingFilters(fields.Filters):
    account = fields.AccountOrBranchField(label=_("Account or branch"), required=False)
    type = fields.choice(_("Account type"), {type: name for type, (name, _which) in _TYPES.items()})
    start = fields.DayField(label=_("From"), required=False)
    end = fields.DayField(label=_("To"))
    currency = fields.AssetField(label=_("Converted to"))
    closing_entries = forms.BooleanField(label=_("With closing entries"), required=False)


class Workings(Report):
    title = _("Conversion")
    name = "conversion"
    filters = WorkingFilters
    views = {}

    def get(self, request: Any, **kwargs: Any) -> Any:
        request.GET = request.GET.copy()
        request.GET.setdefault("currency", str(conversions.main_currency(self.ledger.using) or ""))
        return super().get(request, **kwargs)

    def defaults(self) -> dict[str, Any]:
        return {"end": days.today()}

    def presets(self) -> list[Link]:
        return []

    def lead(self) -> str:
        return figures.written_period(self.chosen["start"], self.chosen["end"])

    def flat(self) -> Flat:
        return Flat([column.title for column in self._table.columns], (row.cells for row in self._table.rows))

    def tables(self) -> list[Table]:
        return [self._table]

    @cached_property
    def _table(self) -> Table:
        currency, closing = self.chosen["currency"], self.chosen["closing_entries"]
        return conversions.read(self._worked_out, currency, None, self.ledger.using, closing_entries=closing)

    def _accounts(self) -> QuerySet[Account]:
        account, type = self.chosen["account"], self.chosen["type"]
        accounts = fields.accounts_in(self.ledger, account) if account else self.rows(Account)
        return accounts.filter(_TYPES[type][1]) if type else accounts

    def _worked_out(self, books: Books) -> Table:
        start, end, currency = self.chosen["start"], self.chosen["end"], books.currency
        [held] = books.holdings(self._accounts(), [(start, end)])
        valuation = Valuation(books, [held])
        values, rates = valuation.values(held), {(rate.day, rate.base): rate for rate in valuation.rates}
        columns = [Column(_("Account"), "wide"), Column(_("Amount"), "figure"), Column(_("Asset"), "unit")]
        columns += [Column(_("Rate"), "figure minor"), Column(gettext("In %s") % currency.code, "figure")]
        table = Table(columns, title=gettext("Converted to %s") % currency.code)
        pairs = sorted(with_rows(books.store, held), key=lambda pair: pair[0].folded.split(":"))
        shortened = self.complete_url and not self.wanted_format()
        listed = pairs[: trees.MOST_ROWS] if shortened else pairs
        for account, asset in listed:
            by_day = held[account.id, asset.id]
            daily = len(by_day) > 1
            rate = rates.get((min(by_day), asset.code))
            table.add(
                self.links.named_account(account),
                cells.balance(sum(by_day.values()), asset).to(self._lines(account, asset, start, end)),
                cells.text(asset.code),
                self._by_day(account) if daily else words.used(self, rate) if rate else BLANK,
                cells.balance(values[account.id, asset.id], currency),
                style="depth-0 branch" if daily and self._of_one_account else "",
            )
            for day, amount in sorted(by_day.items()) if daily and self._of_one_account else ():
                table.add(
                    cells.day(day),
                    cells.balance(amount, asset).to(self._lines(account, asset, day, day)),
                    cells.text(asset.code),
                    words.used(self, rates[day, asset.code]),
                    cells.balance(round(valuation.exact(amount, asset.id, day)), currency),
                    style="depth-1",
                )
        if rest := [values[account.id, asset.id] for account, asset in pairs[len(listed) :]]:
            table.add(
                show_all(len(rest), self.complete_url),
                BLANK,
                BLANK,
                BLANK,
                cells.balance(sum(rest), currency),
            )
            table.abridged = True
        gains = conversions.differences(books, start, end) if self.chosen["type"] in _WITH_DIFFERENCE else {}
        for id, gain in sorted(gains.items()):
            name = cells.text(_("Exchange difference"))
            table.add(name, BLANK, cells.text(books.assets[id].code), BLANK, cells.balance(gain, currency))
        total = sum(values.values()) + sum(gains.values())
        table.add(cells.text(_("Total")), BLANK, BLANK, BLANK, cells.balance(total, currency), style="total")
        self.left_out = books.left_out
        return table

    @property
    def _of_one_account(self) -> bool:
        return isinstance(self.chosen["account"], Account)

    def _by_day(self, account: Account) -> Cell:
        url = "" if self._of_one_account else paging.amended(self.request, account=account.code, type=None)
        return cells.text(_("Each day’s")).to(url)

    def _lines(self, account: Account, asset: Asset, start: date | None, end: date) -> str:
        if self.without_closing and account.type in CLOSABLE and not self.chosen["closing_entries"]:
            period = {"asset": asset.code, "start": start, "end": end}
            return self.links.journal(account=account.code, **period, **self.without_closing)
        return self.links.statement(account, asset, start, end)
