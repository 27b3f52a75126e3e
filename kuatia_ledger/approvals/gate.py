"""Where every write of the admin and the API is weighed.

It is made in earnest, within a transaction. If no rule applies to what it did, that commits. Otherwise it is undone,
and what it did becomes the request. So a request has passed every check of the ledger's, and has exact amounts.
"""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

from .. import days
from ..core.effects import Changed, Effect, Posted
from ..core.errors import LedgerError
from ..core.keys import key_digest
from ..core.names import fold
from ..core.receipts import Receipt
from ..ledger.chart import periods
from ..people import Call, Done, Held, Overseer, Person, Requirement
from ..store import Store, keys, store_for
from ..store.database import chunks
from . import calls, conf, filing, products, requirements, tallies, thresholds, users
from .errors import RequestNotPending
from .models import Product, Request, Status, Tally, light
from .thresholds import Action, Demand, Rule

_ANY_KEYED = f'SELECT 1 FROM {Request._meta.db_table} WHERE scope = %s AND "key" IN ({{}}) LIMIT 1'


class Waits(Held):
    def __init__(self, using: str, request: Request) -> None:
        super().__init__("this waits for approval")
        self.using, self.request = using, request

    @property
    def requirements(self) -> list[Requirement]:
        return requirements.as_filed(self.request)

    def stored(self) -> Request:
        with (store := store_for(self.using)).watching(None):
            return self.request if self.request.replayed else filing.file(store, self.request)


class _Abridged(Exception):
    """Undoes a long write that turns out to need approval, since a request has to list its transfers too."""


class _LeftOut(Exception):
    """Undoes the retry of an executed batch that is not atomic, when its refused transfers would need a new approval.

    The caller gets an outcome for each transfer, since the executed request would read as though all had been paid.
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


def oversee(person: Person, call: Call) -> Done:
    store, maker = store_for(person.ledger.using), users.identity(person.user)
    executed = _look_up_keys(store, person.ledger.scope, call)
    binding = [] if call.command.exempt else conf.rules_for(maker)
    if not binding:
        return person.make(call)
    whole = not call.command.long or any(Action.TRANSFER in rule.actions for rule in binding)
    try:
        return store.write(lambda: _weigh(store, person, call, binding, executed, whole))
    except _Abridged:
        return store.write(lambda: _weigh(store, person, call, binding, executed, True))
    except _LeftOut as left:
        return Done(left.outcomes)


def foresee(person: Person, accounts: Collection[str], debits: Mapping[str, Fraction]) -> list[Requirement]:
    store, maker = store_for(person.ledger.using), users.identity(person.user)
    demand = Demand(
        Action.TRANSFER, frozenset(map(fold, accounts)), {fold(code): n for code, n in debits.items()}
    )
    binding = conf.rules_for(maker) if debits else []
    earlier = store.run(lambda: tallies.of_day(store, maker, days.today(), binding))
    return requirements.of_rules(thresholds.applying(binding, [demand], earlier))


OVERSEER = Overseer(oversee, foresee)


def _weigh(
    store: Store, person: Person, call: Call, binding: list[Rule], executed: Request | None, whole: bool
) -> Done:
    maker, daily = users.identity(person.user), tallies.are_kept(binding)
    if daily:
        tallies.take_turn(store, maker)
    done = person.make(call, whole=whole)
    made, effect = products.of(store, call, _unweighed(store, done.effects))
    # Read once, so that midnight cannot carry one day's totals into the next.
    day = days.today()
    earlier = tallies.of_day(store, maker, day, binding)
    if rules := thresholds.applying(binding, list(effect.demands(periods.closed_through(store))), earlier):
        if not whole:
            raise _Abridged
        if executed and call.command.partial:
            raise _LeftOut(executed, done.result)
        _require_whole(done.result)
        raise Waits(
            store.alias, filing.draft(person, calls.as_done(call, done), effect, requirements.of_rules(rules))
        )
    if daily:
        tallies.add(store, maker, day, effect, made, binding, earlier)
    return done


def _unweighed(store: Store, effects: Sequence[Effect]) -> list[Effect]:
    """Without the transfer of a reservation that was approved, or counted in its maker's day, when it was made."""
    weighed = {
        one.facts["transfer"]
        for one in effects
        if isinstance(one, Changed) and one.kind == "reservation.finalized"
        if store.rows(Product).filter(kind=products.RESERVATION, ref=one.facts["reservation"]).exists()
        or store.rows(Tally).filter(reservation=one.facts["reservation"]).exists()
    }
    return [one for one in effects if not (isinstance(one, Posted) and one.id in weighed)]


def _require_whole(result: Any) -> None:
    """A batch that is not atomic waits only if all of it is sound. Nobody could approve a part that was refused."""
    for index, outcome in enumerate(result if isinstance(result, list) else ()):
        if isinstance(outcome, LedgerError):
            outcome.index = index
            raise outcome


def _look_up_keys(store: Store, scope: str, call: Call) -> Request | None:
    """Before any rule, since the rules may have changed. A committed key is left to the ledger, which replays it.

    Gives the request that has the call's key, if it was executed and a retry may still move something.
    """
    executed = None
    whole, items = calls.key(call), calls.item_keys(call.arguments)
    for part in chunks([key for key in (whole, *items) if key], 450):
        for request in store.run(lambda: _keyed(store, scope, part)):  # noqa: B023
            key = next(key for key in part if request.key in _spellings(scope, [key]))
            if key == whole:
                filing.repeated(request, key, calls.fingerprint(call))
                if request.status == Status.EXECUTED:
                    # A batch that is not atomic replays by its transfers' keys, and tries the others again.
                    executed = request
                    continue
                raise Waits(store.alias, request)
            conflict = filing.conflict_with(request, key)
            conflict.index = items.index(key)
            raise conflict
    return executed


def _spellings(scope: str, given: Sequence[str]) -> dict[str, str]:
    """Each key's digest, under its text and under what an erasure leaves of that."""
    digests = {key: key_digest(scope, key) for key in given}
    return digests | {filing.erased_key(digest): digest for digest in digests.values()}


def _keyed(store: Store, scope: str, texts: Sequence[str]) -> list[Request]:
    given = _spellings(scope, texts)
    # Every write with a key asks, and hardly any has a request. The ORM would take longer than the payment.
    if not store.query(_ANY_KEYED.format(", ".join(["%s"] * len(given))), [scope, *given]):
        return []
    found = {given[str(row.key)]: row for row in light(store).filter(scope=scope, key__in=given)}
    used = keys.find(store, list(found))
    return [
        request
        for digest, request in found.items()
        if digest not in used or (request.status == Status.EXECUTED and calls.is_partial(request.write))
    ]
