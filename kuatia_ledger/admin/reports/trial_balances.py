"""The trial balance."""

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, reports
from ...core.closings import EARNINGS
from ...models import Asset
from ..accounts import account_list
from ..widgets import cells, figures, presets, trees
from ..widgets.cells import BLANK, Cell, Column, Table
from . import report_layout
from .report_screens import DayFilters, Flat, Report


class TrialFilters(DayFilters):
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

    def trials(self) -> list[reports.TrialBalance]:
        at, year_only = self.chosen["at"], self.chosen["year_only"]
        return self.in_chosen_assets(reports.trial_balance(at, year_only=year_only, using=self.ledger.using))

    def tables(self) -> list[Table]:
        return [self._table(trial) for trial in self.trials()]

    def _table(self, trial: reports.TrialBalance) -> Table:
        asset, at = trial.asset, self.chosen["at"]
        columns = [Column(_("Account"), "wide"), Column(_("Type"), "minor")]
        columns += [Column(_("Debit"), "figure"), Column(_("Credit"), "figure")]
        table = Table(columns, title=report_layout.titled(asset), mark=cells.verdict(trial.balanced))
        new_year = days.start_of_year(at) if self.chosen["year_only"] else None
        listed = trial.rows[: trees.MOST_ROWS] if self.complete_url else trial.rows
        for row in listed:
            account = row.account
            url = self.links.statement(account, asset, new_year if account.type in EARNINGS else None, at)
            table.add(
                self.links.named_account(account),
                account_list.type_of(account),
                *_sides(row.balance, asset, url),
            )
        if rest := trial.rows[len(listed) :]:
            more = report_layout.show_all(len(rest), self.complete_url)
            table.add(more, BLANK, *_sums(reports.TrialBalance(asset, rest), ""))
            table.abridged = True
        if new_year and trial.retained_earnings:
            earlier = {"asset": asset.code, "end": presets.end_of_month_before(new_year)}
            url = self.links.journal(type="earnings", **earlier, **self.without_closing)
            table.add(cells.text(_("Retained earnings")), BLANK, *_sides(trial.retained_earnings, asset, url))
        # A total adds up balances, not lines, so only the whole trial balance shows what it is made of.
        whole = self.complete_url if table.abridged else ""
        table.add(cells.text(_("Total")), BLANK, *_sums(trial, whole), style="total")
        return table

    def flat(self) -> Flat:
        rows = []
        for trial in self.trials():
            code = cells.text(trial.asset.code)
            rows += [
                [code, *account_list.exported(row.account), *cells.sides(row.balance, row.asset)]
                for row in trial.rows
            ]
            if trial.retained_earnings:
                retained = cells.sides(trial.retained_earnings, trial.asset)
                rows.append([code, cells.text(_("Retained earnings")), BLANK, BLANK, *retained])
            rows.append([code, cells.text(_("Total")), BLANK, BLANK, *_sums(trial, "")])
        titles = (_("Asset"), _("Account"), _("Name"), _("Type"), _("Debit"), _("Credit"))
        return Flat(titles, rows)


def _sides(balance: int, asset: Asset, url: str) -> list[Cell]:
    return [cell.to(url) if cell else cell for cell in cells.sides(balance, asset)]


def _sums(trial: reports.TrialBalance, url: str) -> list[Cell]:
    return [cells.money(amount, trial.asset).to(url) for amount in (trial.debit, trial.credit)]
