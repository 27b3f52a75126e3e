"""Which permissions a write needs, where that depends on what it does."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from .. import permissions
from ..core.accounts import Policy
from ..core.effects import Changed, Effect, Movement
from ..core.envelope import Kind
from ..core.errors import LedgerError
from ..core.names import ISSUANCE, fold
from ..core.state import Directory
from ..ledger import Ledger
from ..ledger.chart import periods
from ..ledger.chart.branches import is_named_income_or_equity
from ..models import Transfer

LIMITS = frozenset({"policy", "floors", "ceilings"})


class NotPermitted(LedgerError):
    """The user lacks a permission."""

    code = "permission_denied"
    http_status = 403


def missing(user: Any, needed: Iterable[str]) -> list[str]:
    """Those of the permissions that the user lacks. A user model without permissions has none."""
    return [name for name in needed if not (hasattr(user, "has_perm") and user.has_perm(name))]


def require_floors(movement: Movement, *, debits: bool, credits: bool) -> None:
    """Refuse `debits`, `credits` or both on accounts without a floor, even a debit that a credit cancels out."""
    needed = permissions.DEBIT_WITHOUT_FLOOR
    loose = [line for line in movement.lines if _lacks_floor(line.account, movement.directory)]
    for code in (line.account for line in loose if debits and line.amount < 0 and not movement.prepaid):
        words = f"{code} has no floor, so debiting it creates money; that needs the permission {needed}"
        raise NotPermitted(words, permission=needed, account=code)
    for code in (line.account for line in loose if credits and line.amount > 0):
        leaves = "money out of the ledger; a customer cannot do that"
        if movement.kind == Kind.REFUND:
            # Without the code, since the payer's line may be out of the customer's view.
            raise NotPermitted(f"the payer has no floor, so a refund would take {leaves}")
        raise NotPermitted(f"{code} has no floor, so crediting it takes {leaves}", account=code)


def _lacks_floor(code: str, directory: Directory) -> bool:
    # The issuance account has no row until it is first named.
    return (
        not directory.accounts[code].policy.has_floor
        if code in directory.accounts
        else fold(code) == ISSUANCE
    )


def require_for(effect: Effect, user: Any, ledger: Ledger) -> None:
    """Called within the write, which holds the gates, so that neither an account nor a period can change meanwhile."""
    match effect:
        case Changed("account.created", _, [new]):
            limits = {name: getattr(new, name) for name in LIMITS}
            if new.policy is Policy.SYSTEM and may_open_as_system(user, new.code, new.type):
                del limits["policy"]
            require(user, to_create_account(limits))
        case Changed("account.updated", _, [old, new]):
            names = {field.name for field in fields(new)} - {"version", "hash"}
            require(user, to_update_account(n for n in names if getattr(old, n) != getattr(new, n)))
        case Changed("asset.created"):
            require(user, [permissions.MANAGE_ASSETS_AND_BOOKS])
        case Changed("closing.marked" | "closing.unmarked", facts):
            for needed in missing(user, to_mark(ledger.transfer(facts["transfer"]), ledger)):
                raise NotPermitted(f"the entry's period is closed, so this needs {needed}", permission=needed)


def require(user: Any, needed: Iterable[str]) -> None:
    for name in missing(user, needed):
        raise NotPermitted(f"this needs the permission {name}", permission=name)


def to_mark(transfer: Transfer, ledger: Ledger) -> list[str]:
    """A closing mark changes the reports of its entry's period, as reopening that could."""
    return (
        [] if periods.is_open(transfer.effective_at, ledger.closed_through()) else [permissions.REOPEN_PERIOD]
    )


def to_create_account(settings: Mapping[str, Any]) -> list[str]:
    """`settings` are the keyword arguments of `Ledger.create_account`."""
    overdraft = settings.get("policy", Policy.NO_OVERDRAFT) != Policy.NO_OVERDRAFT
    limited = overdraft or settings.get("floors") or settings.get("ceilings")
    return [permissions.MANAGE_ACCOUNTS, *([permissions.CHANGE_LIMITS] if limited else [])]


def may_open_as_system(user: Any, code: str, type: str | None) -> bool:
    """Income and equity need no floor. One more such account gives nothing new to whoever may debit the others."""
    return is_named_income_or_equity(code, type) and not missing(user, [permissions.DEBIT_WITHOUT_FLOOR])


def to_update_account(settings: Iterable[str]) -> list[str]:
    """`settings` names what is passed to `Ledger.update_account`. Limits alone need only their own permission."""
    names = set(settings)
    return [
        *([permissions.MANAGE_ACCOUNTS] if names - LIMITS or not names else []),
        *([permissions.CHANGE_LIMITS] if names & LIMITS else []),
    ]
