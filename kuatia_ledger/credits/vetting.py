"""A person cannot pay into a grant's account, where their money would become credit that expires."""

from collections.abc import Callable, Collection
from functools import partial

from ..core import errors
from ..core.effects import Movement
from ..core.envelope import Kind
from ..models import JournalLine
from ..people import Call
from ..store import Store, lookup
from .charges import is_of_a_grant

# An exported journal has the payments that made its grants.
_FREE_TO_PAY = ("grant_credit", "import_entries")


def vet_of(store: Store, call: Call | None) -> Callable[[Movement], None]:
    if call and call.command.name in _FREE_TO_PAY:
        return lambda movement: None
    corrects = call and call.command.name == "correct" and call.arguments["transfer"]
    return partial(_require_no_grant_paid, but=_paid_by(store, corrects) if corrects else ())


def _paid_by(store: Store, original: lookup.TransferRef) -> list[str]:
    """A correction can pay again whomever its original paid."""
    lines = store.rows(JournalLine).filter(transfer__id=lookup.transfer_id(original), amount__gt=0)
    return store.run(lambda: list(lines.values_list("account__code", flat=True)))


def _require_no_grant_paid(movement: Movement, but: Collection[str]) -> None:
    if movement.kind in (Kind.REFUND, Kind.REVERSAL):
        return
    for code in (line.account for line in movement.lines if line.amount > 0):
        if is_of_a_grant(code) and code not in but:
            raise errors.ReservedAccount(
                f"{code} holds a grant of credit, and takes no payments; pay the wallet instead", account=code
            )


VET = vet_of
