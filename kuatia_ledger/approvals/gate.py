"""Where every write of the admin and the API is weighed.

It is made in earnest, within a transaction. If no rule applies to what it did, that commits. Otherwise it is undone,
and what it did becomes the request. So a request has passed every check of the ledger's, and has exact amounts.
"""

from typing import TYPE_CHECKING, Any

from ..core.errors import LedgerError
from ..core.keys import key_digest
from ..core.receipts import Receipt
from ..ledger.chart import periods
from ..ledger.sagas.saga_commits import require_no_transaction
from ..store import Store, keys, store_for
from ..store.database import chunks
from ..writes import Call, PersonalLedger, Withheld
from . import calls, conf, filing, people, tallies, thresholds, witness
from .errors import RequestNotPending
from .execution import PARTIAL
from .models import Request, Status
from .thresholds import Action, Rule

if TYPE_CHECKING:
    from rest_framework.response import Response

    from ..admin.widgets.screens import Screen
    from ..api.plumbing.operations import Resource

_ONLY: dict[str, set[Action]] = {
    **{name: set() for name in ("void", "finalize", "release")},
    **{name: {Action.CHANGE_LIMITS} for name in ("create_account", "update_account", "import_chart")},
    **{name: {Action.REOPEN_PERIOD} for name in ("reopen_period", "mark_closing", "unmark_closing")},
    **{name: {Action.TRANSFER} for name in ("commit", "commit_many", "commit_each", "refund")},
    **{name: {Action.TRANSFER} for name in ("hold", "capture", "reserve")},
    "unfreeze": {Action.UNFREEZE},
}
"""The actions that a write can amount to, which spares it the witness under other rules. Any other can be all."""


class Held(Withheld):
    """The request is stored only when the edge asks for its answer, since the edge's transaction is undone first."""

    def __init__(self, using: str, request: Request) -> None:
        super().__init__("this waits for approval")
        self.using, self.request = using, request

    def in_admin(self, screen: "Screen") -> tuple[str, str]:
        from .screens.pages import announced

        return announced(screen, self.stored())

    def in_api(self, resource: "Resource") -> "Response":
        from .api.approvals import accepted

        return accepted(resource, self.stored())

    def stored(self) -> Request:
        return self.request if self.request.replayed else filing.file(store_for(self.using), self.request)


class _LeftOut(Exception):
    """Undoes the retry of a batch that is not atomic, where what its approval left out would need another.

    The answer is still one for each transfer. The executed request would read as though all had been paid.
    """

    def __init__(self, request: Request, tried: list[Receipt | LedgerError]) -> None:
        super().__init__("this was left out of an executed request")
        undone = {one.transfer_id for one in tried if isinstance(one, Receipt) and not one.replayed}
        self.outcomes = list(tried)
        for index, outcome in enumerate(tried):
            if isinstance(outcome, Receipt) and outcome.transfer_id in undone:
                self.outcomes[index] = refusal = RequestNotPending(
                    f"request {request} was executed without this transfer; ask for it under a new key",
                    status=str(request.status),
                )
                refusal.index = index


def oversee(ledger: PersonalLedger, call: Call) -> Any:
    store, maker = store_for(ledger.using), people.identity(ledger.user)
    executed = _look_up_keys(store, ledger, call)
    possible = _ONLY.get(call.name, set(Action))
    stated = conf.rules() if possible else []
    binding = [rule for rule in stated if maker not in rule.except_users and rule.actions & possible]
    if not binding:
        return ledger.make(call)
    if call.name in witness.SAGA_WRITES:
        require_no_transaction(store, "carrying on a saga")
    try:
        result = store.write(lambda: _weigh(store, ledger, call, binding, executed))
    except _LeftOut as left:
        return left.outcomes
    return witness.finish(ledger.using, result)


def _weigh(
    store: Store, ledger: PersonalLedger, call: Call, binding: list[Rule], executed: Request | None
) -> Any:
    maker, daily = people.identity(ledger.user), tallies.are_kept(binding)
    if daily:
        tallies.take_turn(store, maker)
    watching = witness.Witness(ledger.using, ledger.scope, ledger.actor)
    result = ledger.make(call, watching)
    _made, effect = watching.seen()
    demands = list(effect.demands(periods.closed_through(store)))
    if needed := thresholds.approvers(binding, demands, tallies.of_today(store, maker) if daily else ()):
        if executed and call.name == PARTIAL:
            raise _LeftOut(executed, result)
        _require_whole(result)
        raise Held(ledger.using, filing.draft(ledger, call, effect, needed))
    if daily:
        tallies.add(store, maker, effect)
    return result


def _require_whole(result: Any) -> None:
    """A batch that is not atomic waits only if all of it is sound. Nobody could approve a part that was refused."""
    for index, outcome in enumerate(result if isinstance(result, list) else ()):
        if isinstance(outcome, LedgerError):
            outcome.index = index
            raise outcome


def _look_up_keys(store: Store, ledger: PersonalLedger, call: Call) -> Request | None:
    """Before any rule, since the rules may have changed. A committed key is left to the ledger, which replays it.

    Gives the request that has the call's key, if it was executed and a retry may still move something.
    """
    executed = None
    whole, items = calls.key(call), calls.item_keys(call)
    for part in chunks([key for key in (whole, *items) if key]):
        for request in store.run(lambda: _keyed(store, ledger.scope, part)):  # noqa: B023
            if request.key == whole:
                filing.repeated(request, calls.fingerprint(call))
                if request.status == Status.EXECUTED:
                    # A batch that is not atomic replays by its transfers' keys, and tries the others again.
                    executed = request
                    continue
                raise Held(ledger.using, request)
            conflict = filing.conflict_with(request)
            conflict.index = items.index(request.key)
            raise conflict
    return executed


def _keyed(store: Store, scope: str, given: Any) -> list[Request]:
    found = {
        key_digest(scope, str(row.key)): row for row in filing.light(store).filter(scope=scope, key__in=given)
    }
    used = keys.find(store, list(found))
    return [
        request
        for digest, request in found.items()
        if digest not in used or (request.write, request.status) == (PARTIAL, Status.EXECUTED)
    ]
