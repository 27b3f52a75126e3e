"""Carrying a request out: the maker's own call, which stands only if it does what was approved."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from .. import days
from ..core.effects import Changed, Posted
from ..core.errors import InvalidDate, LedgerError
from ..ledger import Ledger
from ..people import Call, NotPermitted, Person, missing
from ..store import Store
from . import calls, conf, products, tallies, users
from .effects import Change, Effect
from .errors import MakerNotPermitted, RequestOutdated
from .models import Request
from .products import Made

_MOST_TOLD = 20


class Execution(NamedTuple):
    """Call `finish` after the commit. `refused` says which parts of a partial batch were left out, and why."""

    finish: Callable[[], object]
    made: list[Made]
    refused: str
    effects: Sequence[Posted | Changed]


def carry_out(store: Store, request: Request) -> Execution:
    """Within a savepoint, which a refusal undoes."""
    command, ledger = (
        calls.command_of(request.write),
        Ledger(store.alias, scope=request.scope, actor=request.actor),
    )
    maker = Person(users.active_maker(request), ledger)
    maker.as_customer = request.as_customer and bool(missing(maker.user, command.needs))
    call = Call(command, ledger, calls.restored(request.arguments, request.file))
    try:
        done = maker.make(call, whole=True)
        result, refusals = done.result, _refusals(done.result)
        for denial in (refusal for refusal in refusals.values() if isinstance(refusal, NotPermitted)):
            raise denial
    except NotPermitted as denial:
        # A refusal that names no permission is a customer's, who lacks the one that staff have.
        lacking = denial.facts.get("permission") or command.needs[0]
        raise MakerNotPermitted(
            f"the maker, {request.actor}, lacks the permission {lacking}", permission=lacking
        ) from denial
    except InvalidDate as late:
        if late.field != "expires_at":
            raise
        raise RequestOutdated(
            "the time at which it was to expire has passed; its maker can withdraw it, and ask again"
        ) from late
    made, effect = products.of(store, call, done.effects)
    if refusals and not made:
        raise next(iter(refusals.values()))
    for problem in getattr(result, "problems", ()):
        kind = MakerNotPermitted if problem.code == NotPermitted.code else RequestOutdated
        raise kind(f"the file can no longer be imported: {problem}")
    if not done.effects:
        raise RequestOutdated("nothing is left for this to do; its maker can withdraw it")
    if not is_as_approved(request, effect):
        raise RequestOutdated(
            "this would no longer do what it says; its maker can withdraw it, and ask again"
        )
    if tallies.are_kept(conf.rules()):
        # With no running totals, since a host's transaction may read from an older snapshot.
        tallies.add(store, request.maker, days.today(), effect, made)
    told = [f"transfers[{index}]: {refusal.code}" for index, refusal in refusals.items()]
    more = [f"and {len(told) - _MOST_TOLD} more"] if len(told) > _MOST_TOLD else []
    return Execution(partial(call.finish, result), made, "; ".join([*told[:_MOST_TOLD], *more]), done.effects)


def is_as_approved(request: Request, effect: Effect) -> bool:
    approved = request.effect
    return effect.decimals.items() <= approved.decimals.items() and agree(request, list(effect.changes))


def agree(request: Request, changes: list[Change]) -> bool:
    if not calls.is_partial(request.write):
        return changes == list(request.effect.changes)
    left = iter(request.effect.changes)
    return bool(changes) and all(change in left for change in changes)


def _refusals(result: Any) -> dict[int, LedgerError]:
    outcomes = enumerate(result if isinstance(result, list) else ())
    return {index: outcome for index, outcome in outcomes if isinstance(outcome, LedgerError)}
