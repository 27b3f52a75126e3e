"""What a checker should know before deciding, as things stand now."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from django.core.exceptions import ImproperlyConfigured
from django.db import transaction
from django.utils.translation import gettext as _

from ..core.conditions import bounds_of
from ..core.errors import Contention, LedgerError, LedgerUnavailable
from ..core.names import fold
from ..ledger import saga_transfers
from ..ledger.chart import periods
from ..models import Account, Asset, Hold, Saga, SagaStep, Transfer
from ..people import Requirement
from ..store import Store
from . import calls, concerns, effects, execution, requirements
from .effects import Change
from .models import Request, Status

MOST_REHEARSED = 2_000
"""The most changes of a request that is rehearsed. A longer one would lock its accounts for too long on every look."""


class Review(NamedTuple):
    rules: list[Requirement]
    approvers: int
    warnings: list[str] = []
    twins: list[Request] = []


class Condition(NamedTuple):
    """One of a request's `only_if`. `position` is that of its transfer, if it has a batch."""

    position: int | None
    account: Account
    asset: Asset
    available: bool
    bounds: dict[str, int]


def conditions(store: Store, request: Request) -> list[Condition]:
    asked = calls.conditions_in(calls.restored(request.arguments)) if '"only_if"' in request.arguments else []
    accounts = store.rows(Account).in_bulk({fold(one.account) for _, one in asked}, field_name="folded")
    assets = store.rows(Asset).in_bulk({fold(one.asset) for _, one in asked}, field_name="folded")
    return [
        Condition(index, accounts[fold(one.account)], assets[fold(one.asset)], one.available, bounds_of(one))
        for index, one in asked
        # The issuance account has no row until a write that names it stands.
        if fold(one.account) in accounts
    ]


def review(store: Store, request: Request) -> Review:
    rules = requirements.as_filed(request)
    if request.status != Status.PENDING:
        return Review(rules, request.needed)
    # A request can still be read, and ended, while a rule is bad.
    with suppress(ImproperlyConfigured):
        rules = requirements.of_pending(store, request)
    warnings = [words for change in request.effect.changes for words in _warnings(store, request, change)]
    needed = requirements.approvers(request, rules)
    return Review(rules, needed, list(dict.fromkeys(warnings)), concerns.twins(store, request))


def obstacle(store: Store, request: Request) -> LedgerError | None:
    """The refusal that the last approval would meet now. It carries the request out, and undoes that."""

    def rehearse() -> None:
        execution.carry_out(store, request)
        transaction.set_rollback(True, store.alias)

    try:
        if request.status == Status.PENDING and len(request.effect.changes) <= MOST_REHEARSED:
            store.write(rehearse)
    except (Contention, LedgerUnavailable, ImproperlyConfigured):
        pass
    except LedgerError as refusal:
        return refusal
    return None


def saga_of(store: Store, request: Request) -> Saga | None:
    """The saga that it sets going. Only that saga's status tells what became of the steps."""
    named = [change.facts["saga"] for change in request.effect.changes if change.kind == effects.SAGA]
    return store.rows(Saga).filter(id__in=named).first()


def _warnings(store: Store, request: Request, change: Change) -> Iterator[str]:
    """The warnings that the maker's form gave, which the lines alone do not show."""
    facts = change.facts
    if "hold" in facts and json.loads(request.arguments).get("final", True):
        for hold in store.rows(Hold).filter(id=facts["hold"]).select_related("asset"):
            if (rest := hold.remaining + change.lines[0].amount) > 0:
                amount = f"{hold.asset.format(rest)} {hold.asset.code}"
                yield _("This capture is final, so the other %s on hold goes back to the payer.") % amount
    for step in store.rows(SagaStep).filter(saga=facts["saga"], in_doubt=True) if "saga" in facts else ():
        yield _("Step %(number)s, %(name)s, may have happened.") % {
            "number": step.position + 1,
            "name": step.name,
        }
        if facts["undoes"]:
            yield _("If that step did happen, undoing the others can pay the same money twice.")
    if "reverses" in facts:
        saga = saga_transfers.saga_of(store, store.rows(Transfer).get(id=facts["reverses"]))
        if saga and saga.status in saga_transfers.UNFINISHED:
            words = _(
                "This reverses a step of the unfinished saga %s, which can then only be undone or dismissed. "
                "First make sure that no later step has paid the money out."
            )
            yield words % saga
        elif saga:
            yield _("This reverses a step of the saga %s, which has ended.") % saga
    if change.kind == effects.MARK and effects.marks_closed_day(change, periods.closed_through(store)):
        yield _("The entry’s period is closed, and this changes its reports.")
