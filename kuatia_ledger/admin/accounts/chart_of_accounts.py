"""The chart of accounts: every account in a tree, with a column for each asset."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from ... import days
from ...models import Account, Asset
from ...reports import Row
from ...store import store_for
from ...store.caches import totals
from .. import folds
from ..reports import report_layout
from ..reports.report_screens import Flat, Report
from ..widgets import cells, fields, trees
from ..widgets.cells import BLANK, Cell, Column, Table
from ..widgets.labels import Words
from . import account_list


class ChartOfAccounts(Report):
    tab = "accounts"
    views = account_list.VIEWS
    title = _("Chart of accounts")
    name = "chart-of-accounts"

    def content(self) -> dict[str, Any]:
        return {"actions": account_list.opening(self)}

    def carried_to(self, view: str) -> dict[str, str | None]:
        return {}

    def _balances(self, *, folded: bool) -> tuple[list[Asset], list[Row]]:
        store, only, at = store_for(self.using), self.chosen["asset"], days.last_instant(self.chosen["at"])
        accounts = folds.without(self.rows(Account)) if folded else self.rows(Account)
        sums, branches = store.read(
            lambda: (totals.totals(store, accounts, at), folds.balances(store, at) if folded else [])
        )
        used = {asset for (_account, asset), amount in sums.items() if amount}
        assets = [only] if only else [asset for asset in fields.assets_of(self.ledger) if asset.id in used]
        rows = [
            Row(account, tuple(sums.get((account.id, a.id), 0) for a in assets))
            for account in accounts.only("code", "folded", "name", "type", "flags", "version")
        ]
        rows += [Row(branch, tuple(held[a.id] for a in assets)) for branch, held in branches if held]
        return assets, sorted(rows, key=lambda row: row.account.folded.split(":"))

    def tables(self) -> list[Table]:
        assets, rows = self._balances(folded=True)
        columns = [Column(_("Account"), "wide"), Column(_("Type"), "minor")]
        table = Table([*columns, *(Column(asset.code, "figure") for asset in assets)])
        for twig in trees.Outline(complete=not self.complete_url).twigs(trees.grown(rows)):
            name, style = report_layout.named(twig, self.links, self.complete_url)
            status, type = (
                (account_list.status_of(twig.account), account_list.type_of(twig.account))
                if twig.account
                else (BLANK, BLANK)
            )
            amounts = (self._figure(twig, *pair) for pair in zip(assets, twig.amounts, strict=True))
            table.abridged |= bool(twig.more)
            table.add(cells.beside(name, status), type, *amounts, style=style)
        return [table] if rows else []

    def _figure(self, twig: trees.Twig, asset: Asset, amount: int) -> Cell:
        if not amount:
            return BLANK
        at = self.chosen["at"]
        if twig.account:
            return cells.balance(amount, asset).to(self.links.statement(twig.account, asset, None, at))
        lines = self.links.journal(account=twig.under, asset=asset.code, end=at)
        return cells.balance(amount, asset).to("" if twig.more else lines)

    def flat(self) -> Flat:
        assets, rows = self._balances(folded=False)
        titles: list[Words] = [_("Account"), _("Name"), _("Type"), *(asset.code for asset in assets)]
        return Flat(titles, (_exported(row, assets) for row in rows))


def _exported(row: Row, assets: list[Asset]) -> list[Cell]:
    pairs = zip(row.amounts, assets, strict=True)
    return [*account_list.exported(row.account), *(cells.balance(*pair, row.account.type) for pair in pairs)]
