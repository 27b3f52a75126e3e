"""What the admin and the API do to credits. Each moves value, so each can wait for approval."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from .. import permissions as may
from ..core.names import AccountRef, AssetRef
from ..core.receipts import Receipt
from ..ledger import Ledger
from ..people import Command
from .facade import Credits
from .models import Grant


def grant_credit(ledger: Ledger, /, account: AccountRef, asset: AssetRef, amount: int, **terms: Any) -> Grant:
    return Credits(account, asset, ledger=ledger).grant(amount, **terms)


def charge_credit(
    ledger: Ledger, /, account: AccountRef, asset: AssetRef, amount: int, payee: AccountRef, **options: Any
) -> Receipt:
    return Credits(account, asset, ledger=ledger).charge(amount, payee, **options)


def revoke_credit(
    ledger: Ledger, /, account: AccountRef, asset: AssetRef, grant: int, **options: Any
) -> Grant:
    return Credits(account, asset, ledger=ledger).revoke(grant, **options)


COMMANDS = [
    Command(grant_credit, [may.POST], _("Grant of credit"), repeatable=True, about=[("account", "account")]),
    Command(charge_credit, [may.POST], _("Charge of credit"), repeatable=True),
    Command(revoke_credit, [may.REVERSE], _("Revoking credit"), about=[("account", "account")]),
]
