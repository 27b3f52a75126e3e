"""The words on screen for the ledger's codes."""

from typing import TYPE_CHECKING

from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from ...conf import setting
from ...core.accounts import Flags
from ...models import Saga

if TYPE_CHECKING:
    from django.utils.functional import _StrOrPromise

    Words = _StrOrPromise
else:
    Words = str

TYPES: dict[str, Words] = {
    "asset": pgettext_lazy("account type", "Asset"),
    "liability": _("Liability"),
    "equity": _("Equity"),
    "income": _("Income"),
    "expense": _("Expense"),
}
SECTIONS: dict[str | None, Words] = {
    "asset": pgettext_lazy("account type", "Assets"),
    "liability": _("Liabilities"),
    "equity": _("Equity"),
    "income": _("Income"),
    "expense": _("Expenses"),
    None: _("Accounts without a type"),
}
POLICIES: dict[str, Words] = {
    "no_overdraft": _("No overdraft"),
    "capped_overdraft": _("Capped overdraft"),
    "uncapped_overdraft": _("Uncapped overdraft"),
    "system": _("System"),
    "external": _("External"),
}
KINDS: dict[str, Words] = {
    "payment": _("Payment or entry"),
    "reversal": _("Reversal"),
    "refund": pgettext_lazy("kind of transfer", "Refund"),
    "escrow": _("Escrow"),
    "capture": pgettext_lazy("kind of transfer", "Capture"),
    "return": pgettext_lazy("kind of transfer", "Return"),
    "bookkeeping": _("Bookkeeping"),
}
HOLD_STATUSES: dict[str, Words] = {
    "open": pgettext_lazy("status", "Open"),
    "captured": _("Captured"),
    "voided": _("Voided"),
    "expired": _("Expired"),
}
SAGA_STATUSES: dict[str, Words] = {
    **dict(Saga.Status.choices),
    "compensating": _("Being undone"),
    "compensated": _("Undone"),
}
DEBITS_FROZEN = _("Debits frozen")
CHANGES: dict[str, Words] = {
    "created": _("Opened"),
    "updated": _("Edited"),
    "frozen": _("Frozen"),
    "unfrozen": _("Unfrozen"),
    "closed": _("Closed"),
    "reopened": _("Reopened"),
}


def named_flags(also: int = 0) -> dict[int, str]:
    """The user flags that the host has named, and any others among `also`, by their bit."""
    names = setting("USER_FLAGS")
    return {
        flag.value: str(names.get(name, name))
        for name, flag in Flags.__members__.items()
        if name.startswith("USER_") and (name in names or flag & also)
    }


def flag_names(flags: int) -> str:
    return ", ".join(name for bit, name in named_flags(flags).items() if bit & flags)
