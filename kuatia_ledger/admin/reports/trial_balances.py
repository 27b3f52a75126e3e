"""The trial balance."""

from django.utils.translation import gettext_lazy as _

from ... import reports
from ..accounts import account_list
from ..widgets import cells, trees
from ..widgets.cells import BLANK, Cell, Column, Table
from . import report_layout
from .report_screens import Flat, Report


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
        table = Table(columns, title=report_layout.titled(asset), mark=cells.verdict(trial.balanced))
        listed = trial.rows[: trees.MOST_ROWS] if self.complete_url else trial.rows
        for row in listed:
            account = row.account
            url = self.links.statement(account, asset, None, at)
            sides = (cell.to(url) if cell else cell for cell in cells.sides(row.balance, asset))
            table.add(self.links.named_account(account), account_list.type_of(account), *sides)
        if rest := trial.rows[len(listed) :]:
            more = report_layout.show_all(len(rest), self.complete_url)
            table.add(more, BLANK, *_sums(reports.TrialBalance(asset, rest), self.complete_url))
        lines = self.links.journal(asset=asset.code, end=at)
        table.add(cells.text(_("Total")), BLANK, *_sums(trial, lines), style="total")
        return table

    def flat(self) -> Flat:
        rows = []
        for trial in self.trials():
            code = cells.text(trial.asset.code)
            rows += [
                [code, *account_list.exported(row.account), *cells.sides(row.balance, row.asset)]
                for row in trial.rows
            ]
            rows.append([code, cells.text(_("Total")), BLANK, BLANK, *_sums(trial, "")])
        titles = (_("Asset"), _("Account"), _("Name"), _("Type"), _("Debit"), _("Credit"))
        return Flat(titles, rows)


def _sums(trial: reports.TrialBalance, url: str) -> list[Cell]:
    return [cells.money(amount, trial.asset).to(url) for amount in (trial.debit, trial.credit)]
