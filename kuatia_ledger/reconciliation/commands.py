"""Reconciliation's writes, as the admin and the API make them."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from .. import permissions
from ..core.names import AccountRef, AssetRef
from ..ledger import Ledger
from ..people import Command, exempt
from .facade import Reconciliation
from .models import Match
from .permissions import RECONCILE


def post_line(
    ledger: Ledger, /, bank: AccountRef, asset: AssetRef, phrase: str = "", **posting: Any
) -> Match:
    """With a `phrase`, it saves a rule too."""
    reconciliation = Reconciliation(bank, asset, ledger=ledger)
    if not phrase:
        return reconciliation.post(**posting)
    with ledger.transaction():
        match = reconciliation.post(**posting)
        reconciliation.save_rule(phrase, posting["account"])
    return match


def post_fees(ledger: Ledger, /, bank: AccountRef, asset: AssetRef, **posting: Any) -> Match:
    return Reconciliation(bank, asset, ledger=ledger).post_fees(**posting)


_POSTING = (RECONCILE, permissions.VIEW, permissions.POST)

COMMANDS = [
    Command(post_line, _POSTING, _("Bank line"), about=[("line", "statementline")]),
    Command(post_fees, _POSTING, _("Fees of a payout")),
    # These only record how the books compare with the bank.
    *exempt(
        [RECONCILE],
        Reconciliation.open,
        Reconciliation.import_file,
        Reconciliation.withdraw_import,
        Reconciliation.withdraw_line,
        Reconciliation.restore_line,
        Reconciliation.start,
        Reconciliation.auto_match,
        Reconciliation.match,
        Reconciliation.unmatch,
        Reconciliation.save_rule,
        Reconciliation.delete_rule,
        Reconciliation.sign_off,
        Reconciliation.withdraw_sign_off,
    ),
]
