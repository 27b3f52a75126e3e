"""The trial balance."""

import sys
from bisect import insort
from collections import defaultdict
from datetime import date
from itertools import product

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, reports
from ...core.closings import EARNINGS
from ...models import Account, Asset
from ...reports import conversions
from ...store import store_for
from ...store.caches import totals
from .. import folds
from ..accounts import account_list
from ..widgets import cells, fields, figures, presets, trees
from ..widgets.cells import BLANK, Cell, Column, Table
from . import report_layout
from .report_screens import CurrencyFilters, DayFilters, Flat, Report

_UNLISTED = Account(folded=chr(sys.maxunicode))
"""Stands for any account beyond the rows that a page lists, and sorts after them."""


class TrialFilters(CurrencyFilters, DayFilters):
    year_only = forms.BooleanField(label=_("Income and expenses for the year alone"), required=False)


class TrialBalance(Report):
    title = _("Trial balance")
    name = "trial-balance"
    filters = TrialFilters

    def lead(self) -> str:
        if not self.chosen["year_only"]:
            return super().lead()
        since = figures.written_day(days.start_of_year(self.chosen["at"]))
        return f"{super().lead()} · {gettext('Income and expenses from %s') % since}"

    def trials(self, accounts: QuerySet[Account] | None = None) -> list[reports.TrialBalance]:
        options = {"year_only": self.chosen["year_only"], "accounts": accounts, "using": self.ledger.using}
        return self.noting(
            conversions.trial_balances(self.currency, self.chosen["at"], **options), self.chosen["at"]
        )

    def _abridged(self, accounts: QuerySet[Account]) -> list[reports.TrialBalance]:
        """As `trials`, but of an account that the page only adds up, nothing is loaded except its place."""
        store, by_asset = store_for(self.using), defaultdict[int, list[tuple[int, int]]](list)
        sums = totals.totals(store, accounts, days.last_instant(self.chosen["at"]))
        places = {id: folded.split(":") for id, folded in accounts.values_list("id", "folded")}
        for (account, held), balance in sorted(sums.items(), key=lambda item: places[item[0][0]]):
            by_asset[held] += [(account, balance)] if balance else []
        trials = []
        for asset in (asset for asset in fields.assets_of(self.ledger) if by_asset[asset.id]):
            listed = self.rows(Account).in_bulk([id for id, _ in by_asset[asset.id][: trees.MOST_ROWS]])
            rows = [reports.AccountTotal(listed.get(id, _UNLISTED), asset, n) for id, n in by_asset[asset.id]]
            trials.append(reports.TrialBalance(asset, rows))
        return self.in_chosen_assets(trials)

    def tables(self) -> list[Table]:
        if self.currency:
            [trial] = self.trials()
            rows = folds.gathered([reports.Row(row.account, (row.balance,)) for row in trial.rows])
            trial.rows[:] = [
                reports.AccountTotal(account, trial.asset, balance) for account, (balance,) in rows
            ]
            return [self._table(trial)]
        store, at = store_for(self.using), days.last_instant(self.chosen["at"])
        read = self._abridged if self.complete_url and not self.chosen["year_only"] else self.trials
        trials, branches = store.read(
            lambda: (read(folds.without(self.rows(Account))), folds.balances(store, at))
        )
        for trial, (branch, held) in product(trials, branches):
            if amount := held[trial.asset.id]:
                row = reports.AccountTotal(branch, trial.asset, amount)
                insort(trial.rows, row, key=lambda row: row.account.folded.split(":"))
        return [self._table(trial) for trial in trials]

    def _table(self, trial: reports.TrialBalance) -> Table:
        asset, at = trial.asset, self.chosen["at"]
        columns = [Column(_("Account"), "wide"), Column(_("Type"), "minor")]
        columns += [Column(_("Debit"), "figure"), Column(_("Credit"), "figure")]
        table = Table(columns, title=report_layout.titled(asset, self), mark=cells.verdict(trial.balanced))
        new_year = days.start_of_year(at) if self.chosen["year_only"] else None
        listed = trial.rows[: trees.MOST_ROWS] if self.complete_url else trial.rows
        for row in listed:
            account = row.account
            if account.pk is None:
                name = cells.text(account.name)
                url = self._converted(None, at, account=f"{account.code}:")
                url = url or self.links.journal(account=f"{account.code}:", asset=asset.code, end=at)
            else:
                name = self.links.named_account(account)
                since = new_year if account.type in EARNINGS else None
                url = self._converted(since, at, account=account.code)
                url = url or self.links.statement(account, asset, since, at)
            table.add(name, account_list.type_of(account), *_sides(row.balance, asset, url))
        if rest := trial.rows[len(listed) :]:
            more = report_layout.show_all(len(rest), self.complete_url)
            table.add(more, BLANK, *_sums(reports.TrialBalance(asset, rest), ""))
            table.abridged = True
        if new_year and trial.retained_earnings:
            earlier = {"asset": asset.code, "end": presets.end_of_month_before(new_year)}
            url = self.links.journal(type="earnings", **earlier, **self.without_closing)
            url = self._converted(None, presets.end_of_month_before(new_year), type="earnings") or url
            table.add(cells.text(_("Retained earnings")), BLANK, *_sides(trial.retained_earnings, asset, url))
        if difference := trial.exchange_difference:
            url = self._converted(None, at, type="difference")
            table.add(cells.text(_("Exchange difference")), BLANK, *_sides(difference, asset, url))
        # A total adds up balances, not lines, so only the whole trial balance shows what it is made of.
        whole = self.complete_url if table.abridged else ""
        table.add(cells.text(_("Total")), BLANK, *_sums(trial, whole), style="total")
        return table

    def _converted(self, start: date | None, end: date, **filters: str) -> str:
        closing = None if self.chosen["year_only"] else "on"
        return self.conversion(start, end, **filters, closing_entries=closing) if self.currency else ""

    def flat(self) -> Flat:
        rows = []
        for trial in self.trials():
            code = cells.text(trial.asset.code)
            rows += [
                [code, *account_list.exported(row.account), *cells.sides(row.balance, row.asset)]
                for row in trial.rows
            ]
            for title, amount in (
                (_("Retained earnings"), trial.retained_earnings),
                (_("Exchange difference"), trial.exchange_difference),
            ):
                if amount:
                    rows.append([code, cells.text(title), BLANK, BLANK, *cells.sides(amount, trial.asset)])
            rows.append([code, cells.text(_("Total")), BLANK, BLANK, *_sums(trial, "")])
        titles = (_("Asset"), _("Account"), _("Name"), _("Type"), _("Debit"), _("Credit"))
        return Flat(titles, rows)


def _sides(balance: int, asset: Asset, url: str) -> list[Cell]:
    return [cell.to(url) if cell else cell for cell in cells.sides(balance, asset)]


def _sums(trial: reports.TrialBalance, url: str) -> list[Cell]:
    return [cells.money(amount, trial.asset).to(url) for amount in (trial.debit, trial.credit)]
