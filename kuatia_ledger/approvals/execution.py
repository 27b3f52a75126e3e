"""Carrying a request out: the maker's own call, which stands only if it does what was approved."""

from typing import Any, NamedTuple

from ..core.errors import LedgerError
from ..ledger.chart import periods
from ..store import Store
from . import calls, conf, people, tallies
from .effects import Change, Effect
from .errors import RequestOutdated
from .models import Request
from .products import Made
from .witness import Witness

PARTIAL = "commit_each"
"""The one write of which a part can stand."""

_MOST_TOLD = 20


class Execution(NamedTuple):
    """`refused` says which transfers of a batch that is not atomic were left out, and why."""

    result: Any
    made: list[Made]
    refused: str


def carry_out(store: Store, request: Request) -> Execution:
    """Within a savepoint, which a refusal undoes."""
    maker = people.active_maker(request)
    call = calls.restored(
        request.write, request.arguments, None if request.file is None else bytes(request.file)
    )
    witness = Witness(store.alias, request.scope, request.actor)
    result = call.on(witness)
    made, effect = witness.seen()
    refusals = _refusals(result)
    if refusals and not made:
        raise next(iter(refusals.values()))
    for problem in getattr(result, "problems", ()):
        raise RequestOutdated(f"the file can no longer be imported: {problem}")
    if not made:
        raise RequestOutdated("this has been done meanwhile, so nothing is left to do")
    if not is_as_approved(request, effect):
        raise RequestOutdated(
            "this would no longer do what it says; its maker can withdraw it, and ask again"
        )
    people.require_permitted(maker, request, call, store.alias, periods.closed_through(store))
    if tallies.are_kept(conf.rules()):
        tallies.add(store, request.maker, effect)
    told = [f"transfers[{index}]: {refusal.code}" for index, refusal in refusals.items()]
    more = [f"and {len(told) - _MOST_TOLD} more"] if len(told) > _MOST_TOLD else []
    return Execution(result, made, "; ".join([*told[:_MOST_TOLD], *more]))


def is_as_approved(request: Request, effect: Effect) -> bool:
    approved = request.effect
    return effect.decimals.items() <= approved.decimals.items() and agree(request, list(effect.changes))


def agree(request: Request, changes: list[Change]) -> bool:
    if request.write != PARTIAL:
        return changes == list(request.effect.changes)
    left = iter(request.effect.changes)
    return bool(changes) and all(change in left for change in changes)


def _refusals(result: Any) -> dict[int, LedgerError]:
    outcomes = enumerate(result if isinstance(result, list) else ())
    return {index: outcome for index, outcome in outcomes if isinstance(outcome, LedgerError)}
