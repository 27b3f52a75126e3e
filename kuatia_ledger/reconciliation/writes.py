"""Reconciliation's one write that moves value, as the admin and the API make it."""

from typing import Any

from .. import permissions
from ..core.names import AccountRef, AssetRef
from ..ledger import Ledger
from ..writes import Write
from .facade import Reconciliation
from .models import Match
from .permissions import RECONCILE


def _post_line(ledger: Ledger, bank: AccountRef, asset: AssetRef, phrase: str = "", **posting: Any) -> Match:
    """With a `phrase`, it saves a rule too."""
    reconciliation = Reconciliation(bank, asset, ledger=ledger)
    if not phrase:
        return reconciliation.post(**posting)
    with ledger.transaction():
        match = reconciliation.post(**posting)
        reconciliation.save_rule(phrase, posting["account"])
    return match


WRITES = {"post_line": Write(_post_line, (RECONCILE, permissions.POST))}
