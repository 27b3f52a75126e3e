"""Which permissions an action needs, where that depends on what it touches. The admin and the API both ask here."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from . import permissions
from .core import refunds
from .core.accounts import Policy
from .core.intent import Intent
from .core.names import ISSUANCE, fold
from .ledger import Ledger
from .ledger.chart import periods
from .ledger.transfers import originals
from .models import Account, Hold, PendingSaga, Transfer
from .store import alias_for
from .store.database import chunks

LIMITS = frozenset({"policy", "floors", "ceilings"})

_WITHOUT_FLOOR = [policy for policy in Policy if not policy.has_floor]


def missing(user: Any, needed: Iterable[str]) -> list[str]:
    """Those of the permissions that the user lacks. A user model without permissions has none."""
    return [name for name in needed if not (hasattr(user, "has_perm") and user.has_perm(name))]


def debited_by_intent(intent: Intent) -> list[str]:
    """The code of every account with a debit line, even one that a credit cancels out."""
    return list(dict.fromkeys(line.account for line in intent.lines if line.amount < 0))


def credited_by_intent(intent: Intent) -> list[str]:
    return list(dict.fromkeys(line.account for line in intent.lines if line.amount > 0))


def debited_by_reversal(transfer: Transfer) -> list[str]:
    """A reversal debits whoever the original credited."""
    return list(dict.fromkeys(transfer.lines.filter(amount__gt=0).values_list("account__code", flat=True)))


def parties_to_refund(transfer: Transfer, asset: str | None) -> refunds.Refundable:
    """A refund credits its `payers`. Unless it says who gives what, it may debit any account in its `left`."""
    return refunds.in_asset(originals.as_paid(transfer), asset)


def debited_by_capture(hold: Hold) -> list[str]:
    """An escrow debited its payer when it was placed, and its capture only passes that sum on."""
    return [hold.account.code] if hold.authority_id is None else []


def debited_by_reservation(reservation: PendingSaga) -> list[str]:
    return list(reservation.payers.values_list("code", flat=True))


def without_floor(codes: Iterable[str], *, using: str | None = None) -> list[str]:
    """Those of the accounts, as the caller spelled them, whose debit creates money."""
    spelled = {fold(code): code for code in codes}
    rows = Account.objects.using(alias_for(using)).filter(policy__in=_WITHOUT_FLOOR)
    # The issuance account has no row until it is first named.
    found = {ISSUANCE}
    for part in chunks(list(spelled)):
        found.update(rows.filter(folded__in=part).values_list("folded", flat=True))
    return [code for folded, code in spelled.items() if folded in found]


def debiting(
    user: Any, codes: Collection[str], ledger: Ledger, refusal: Callable[[str], Exception]
) -> AbstractContextManager[None]:
    """Around one call of `ledger` that debits these accounts: raises `refusal(code)` if it would create money
    that the user may not create, and then nothing has moved.
    """
    allowed = not missing(user, [permissions.DEBIT_WITHOUT_FLOOR])
    return nullcontext() if allowed else with_floors(codes, ledger, refusal)


@contextmanager
def with_floors(
    codes: Collection[str], ledger: Ledger, refusal: Callable[[str], Exception]
) -> Iterator[None]:
    """Around one call of `ledger` that moves value on these accounts: raises `refusal(code)` if one has no floor."""

    def require_floors() -> None:
        for code in without_floor(codes, using=ledger.using):
            raise refusal(code)

    require_floors()
    with ledger.transaction():
        yield
        # A policy may have changed since the first look. It cannot now: this transaction holds the accounts' gates.
        require_floors()


@contextmanager
def marking(user: Any, transfer: Transfer, ledger: Ledger, refusal: Exception) -> Iterator[None]:
    """Around one call of `ledger` that marks or unmarks a closing entry, and so changes the reports of its period.

    Raises `refusal` if that period is closed and the user may not reopen it, and then nothing has changed.
    """
    with ledger.transaction():
        yield
        # Afterwards, since by now this transaction holds the gate that closing a period waits for.
        if missing(user, to_mark(transfer, ledger)):
            raise refusal


def to_mark(transfer: Transfer, ledger: Ledger) -> list[str]:
    is_open = periods.is_open(transfer.effective_at, ledger.closed_through())
    return [permissions.POST] if is_open else [permissions.POST, permissions.REOPEN_PERIOD]


def to_create_account(settings: Mapping[str, Any]) -> list[str]:
    """`settings` are the keyword arguments of `Ledger.create_account`."""
    overdraft = settings.get("policy", Policy.NO_OVERDRAFT) != Policy.NO_OVERDRAFT
    limited = overdraft or settings.get("floors") or settings.get("ceilings")
    return [permissions.MANAGE_ACCOUNTS, *([permissions.CHANGE_LIMITS] if limited else [])]


def to_update_account(settings: Iterable[str]) -> list[str]:
    """`settings` names what is passed to `Ledger.update_account`. Limits alone need only their own permission."""
    names = set(settings)
    return [
        *([permissions.MANAGE_ACCOUNTS] if names - LIMITS or not names else []),
        *([permissions.CHANGE_LIMITS] if names & LIMITS else []),
    ]
