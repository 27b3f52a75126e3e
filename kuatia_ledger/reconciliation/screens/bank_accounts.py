"""The accounts that are reconciled, and how far each has come."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from ...admin.tasks import capped
from ...admin.widgets import cells
from ...admin.widgets.cells import Column, Table
from ...admin.widgets.screens import Screen
from ...store import store_for
from ..operations import balances
from ..operations.context import Context
from ..permissions import RECONCILE
from . import tasks
from .base import TAB, url_of


class BankAccountList(Screen):
    tab = TAB
    template = "list.html"
    title = _("Reconcile")

    def content(self) -> dict[str, Any]:
        columns = [Column(_("Account"), "wide"), Column(_("Statements to"), "minor")]
        table = Table([*columns, Column(_("Signed off through")), Column(_("To match"), "figure")])
        table.empty = _("No statement has been imported yet.")
        for bank in tasks.bank_accounts(self):
            count = tasks.waiting(self, bank)
            table.add(
                cells.code(bank.account.code).to(url_of(self, "change", bank)).noting(bank.asset.code),
                cells.day(balances.last_day(Context(store_for(self.using), bank))) or cells.NIL,
                cells.day(bank.signed_off_through) or cells.NIL,
                cells.badge(capped(count), "warn") if count else cells.NIL,
            )
        return {
            "lead": _("Check the books against the bank and the card processor."),
            "table": table,
            "actions": self.offer(RECONCILE, _("Import a statement"), url_of(self, "add"), "primary"),
        }
