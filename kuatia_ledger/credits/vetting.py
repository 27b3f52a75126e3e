"""A person cannot pay into a grant's account, where their money would become credit that expires."""

from collections.abc import Callable
from functools import partial

from ..core import errors
from ..core.effects import Movement
from ..core.envelope import Kind
from ..models import JournalLine
from ..people import Call
from ..store import Store, lookup
from .charges import is_of_a_grant
from .models import Grant


def vet_of(store: Store, call: Call | None) -> Callable[[Movement], None]:
    return partial(_require_no_grant_paid, may_pay=_exceptions(store, call))


def _exceptions(store: Store, call: Call | None) -> Callable[[str], bool]:
    """Says of an account under the grants' branch whether this call may pay into it."""
    name = call and call.command.name
    if call and name == "correct" and (original := call.arguments["transfer"]):
        return _paid_by(store, original).__contains__
    if name == "import_entries":
        # An exported journal has the payments that made its grants. In another ledger those are plain accounts.
        return lambda code: not store.rows(Grant).filter(account__code=code).exists()
    return lambda code: name == "grant_credit"


def _paid_by(store: Store, original: lookup.TransferRef) -> list[str]:
    """A correction can pay again whomever its original paid."""
    lines = store.rows(JournalLine).filter(transfer__id=lookup.transfer_id(original), amount__gt=0)
    return store.run(lambda: list(lines.values_list("account__code", flat=True)))


def _require_no_grant_paid(movement: Movement, may_pay: Callable[[str], bool]) -> None:
    if movement.kind in (Kind.REFUND, Kind.REVERSAL):
        return
    for code in (line.account for line in movement.lines if line.amount > 0):
        if is_of_a_grant(code) and not may_pay(code):
            raise errors.ReservedAccount(
                f"{code} holds a grant of credit, and takes no payments; pay the wallet instead", account=code
            )


VET = vet_of
