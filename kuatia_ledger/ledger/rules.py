"""The host's own rules, `KUATIA_LEDGER["RULES"]`. The pipeline asks them, and nothing else does.

What makes a limit exact is `queue`, before the load: a payer's turn lasts until the commit, so nothing that the rules
add up can change before the write.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import Protocol

from django.utils.module_loading import import_string

from ..conf import setting
from ..core.details import Details
from ..core.effects import Movement
from ..core.envelope import Kind, Line
from ..core.names import AccountRef, AssetRef
from ..core.needs import Needs
from ..store import Store
from ..store.callbacks import finishing
from .debits import Debits


class Debited(Protocol):
    def __call__(self, account: AccountRef, asset: AssetRef, since: date | datetime) -> int: ...


@dataclass(frozen=True, slots=True)
class Proposal:
    """What a rule is asked about. `lines` have their debits negative, and a hold shows as its one debit.

    `debited(account, asset, since)` is the positive sum that the account has paid or set aside since then.
    `kind` is the transfer's, or `hold` or `reservation`, and `effective_at` is the instant that it is dated.
    """

    lines: tuple[Line, ...]
    details: Details
    scope: str
    debited: Debited
    kind: str = Kind.PAYMENT
    effective_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class Rule:
    """A rule's function, with the options that `rule` gave it. A plain function has neither."""

    check: Callable[[Proposal], object]
    every_transfer: bool = False
    batched: bool = False

    def __call__(self, proposal: Proposal) -> object:
        return self.check(proposal)


def rule(
    *, every_transfer: bool = False, batched: bool = False
) -> Callable[[Callable[[Proposal], object]], Rule]:
    """Mark a function of the `RULES` setting.

    With `every_transfer`, the ledger also asks it about reversals, refunds, captures and finalized reservations. With
    `batched`, you promise that it writes nothing, and reads only its proposal and tables that a payment does not
    change. That keeps batches and async payments fast.
    """
    return partial(Rule, every_transfer=every_transfer, batched=batched)


def are_set() -> bool:
    return bool(setting("RULES"))


def can_be_batched() -> bool:
    return all(each.batched for each in _listed())


def queue(needs: Needs, payers: Iterable[str]) -> None:
    """Have each payer with a floor take its turn. The others, such as the bank, must stay free of any queue."""
    needs.queues.update(code for code in payers if needs.directory.accounts[code].policy.has_floor)


class NeedsEarlierWritten(Exception):
    """A rule has used the database within a batch of which each stands alone, so its answer may be wrong."""


@contextmanager
def only_if_self_contained(store: Store, debits: Debits) -> Iterator[None]:
    """Raise `NeedsEarlierWritten` if the rules that are asked meanwhile use the database, other than by `debited`."""
    connection, sent = store.connection, []

    def note(execute: Callable[..., object], *statement: object) -> object:
        sent.append(not debits.is_reading)
        return execute(*statement)

    hooks = len(connection.run_on_commit)
    try:
        with connection.execute_wrapper(note):
            yield
    except Exception:
        if not any(sent) and len(connection.run_on_commit) == hooks:
            raise
    if any(sent) or len(connection.run_on_commit) != hooks:
        raise NeedsEarlierWritten


def ask(store: Store, movement: Movement, scope: str, effective_at: datetime, debits: Debits) -> None:
    """Ask about what the ledger itself would allow. Orders that share a load share `debits`, which adds them up."""
    kind, lines, details, _, _, spending, settling = movement
    debited = partial(debits.debited, settling=settling)
    # Whatever a rule writes is the host's own, and no effect of the write that it is asked about.
    with store.watching(None):
        for each in _listed():
            if (shown := lines if each.every_transfer else spending) is not None:
                finishing(each.check)(Proposal(tuple(shown), details, scope, debited, kind, effective_at))
    if spending and not settling:
        debits.add(spending)


def _listed() -> list[Rule]:
    found = (import_string(named) if isinstance(named, str) else named for named in setting("RULES"))
    return [each if isinstance(each, Rule) else Rule(each) for each in found]
