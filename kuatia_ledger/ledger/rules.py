"""The host's own rules, `KUATIA_LEDGER["RULES"]`. Every new payment, hold and reservation comes through `ask`.

What makes a limit exact is `queue`, before the load: a payer's turn lasts until the commit, so nothing that the rules
add up can change before the write.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Protocol

from django.utils.module_loading import import_string

from ..conf import setting
from ..core.details import Details
from ..core.envelope import Line, net
from ..core.names import AccountRef, AssetRef
from ..core.needs import Needs
from ..core.resolve import respelled
from . import journal
from .context import Context
from .debits import Debits


class Debited(Protocol):
    def __call__(self, account: AccountRef, asset: AssetRef, since: date | datetime) -> int: ...


@dataclass(frozen=True, slots=True)
class Proposal:
    """What a rule is asked about. `lines` have their debits negative, and a hold shows as its one debit.

    `debited(account, asset, since)` is the positive sum that the account has paid or set aside since then.
    """

    lines: tuple[Line, ...]
    details: Details
    scope: str
    debited: Debited


Rule = Callable[[Proposal], object]


def are_set() -> bool:
    return bool(setting("RULES"))


def queue(needs: Needs, lines: Iterable[Line]) -> Needs:
    """Have each payer with a floor take its turn. The others, such as the bank, must stay free of any queue."""
    if are_set():
        payers = (needs.directory.account(line.account) for line in lines if line.amount < 0)
        needs.queues.update(payer.code for payer in payers if payer.policy.has_floor)
    return needs


def queue_ahead(context: Context, lines: Sequence[Line]) -> None:
    """For work that loads more than once: take all of its turns before the first load locks a posting."""
    if are_set():
        directory = context.directory(lines)
        journal.load(context.store, queue(Needs(directory).moving(net(respelled(lines, directory))), lines))


def ask(context: Context, lines: Sequence[Line], details: Details, debits: Debits | None = None) -> None:
    """Ask about what the ledger itself would allow. A batch passes its one `debits`, which remembers what passed."""
    if not are_set():
        return
    debits = debits or Debits(context)
    proposal = Proposal(tuple(lines), details, context.scope, debits.debited)
    for named in setting("RULES"):
        rule: Rule = import_string(named) if isinstance(named, str) else named
        rule(proposal)
    debits.add(lines)
