"""What a transfer would do to each balance."""

from collections.abc import Sequence

from django.utils.translation import gettext as _

from ... import reports
from ...core.envelope import Line, net
from ...core.state import Balance
from ...models import Account
from ...store.database import chunks
from ..widgets import cells, fields
from ..widgets.cells import Column, Table
from ..widgets.screens import Screen


def preview(screen: Screen, lines: Sequence[Line]) -> Table:
    moved = net(lines)
    codes = list({code for code, _asset in moved})
    accounts = {row.code: row for part in chunks(codes) for row in screen.rows(Account).filter(code__in=part)}
    assets = {asset.code: asset for asset in fields.assets_of(screen.ledger)}
    balances = reports.current_balances(accounts.values(), using=screen.ledger.using)
    titles = (_("Debit"), _("Credit"), _("Balance after"))
    columns = [Column(_("Account"), "wide"), Column(_("Balance now"), "figure minor")]
    table = Table([*columns, *(Column(title, "figure") for title in titles), Column(_("Asset"), "unit")])
    table.title = _("Preview")
    for (code, asset_code), amount in moved.items():
        account, asset = accounts[code], assets[asset_code]
        before = balances[account.id].get(asset, Balance()).total
        table.add(
            screen.links.named_account(account),
            cells.balance(before, asset),
            *cells.sides(amount, asset),
            cells.balance(before + amount, asset),
            cells.text(asset.code),
        )
    return table
