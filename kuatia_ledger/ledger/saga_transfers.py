"""Which transfers are the steps of sagas. A step's key begins with its saga's token, and that is the only link."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet

from .. import conf, days
from ..core.errors import SagaStateConflict
from ..core.keys import SAGA_SCOPE, step_key
from ..models import Saga, SagaStep, Transfer
from ..store import Store
from . import by_key

ACTIVE = (Saga.Status.RUNNING, Saga.Status.COMPENSATING)
UNFINISHED = Saga.UNFINISHED

_STEP_KEY = re.compile(r"([0-9a-f]{32}):[0-9]+")


def abandoned_before() -> datetime:
    return days.now() - timedelta(seconds=conf.setting("HEALTH_SAGA_SECONDS"))


def stuck() -> Q:
    """Needing attention, or left by its process and not picked up by upkeep."""
    return Q(status=Saga.Status.NEEDS_ATTENTION) | Q(status__in=ACTIVE, lease_until__lte=abandoned_before())


def saga_of(store: Store, transfer: Transfer) -> Saga | None:
    return _sagas_of(store, transfer).order_by("-id").first()


def unfinished_saga_of(store: Store, transfer: Transfer) -> Saga | None:
    """Locks the saga, so that it is neither resumed nor retried until this transaction ends."""
    return _sagas_of(store, transfer).filter(status__in=UNFINISHED).select_for_update(no_key=True).first()


def require_not_running(store: Store, transfer: Transfer, scope: str, key: str | None) -> None:
    """A saga that is going forward may be paying out what this step collected, at this very moment."""
    saga = unfinished_saga_of(store, transfer)
    if saga and saga.status == Saga.Status.RUNNING and _is_outside(saga, scope, key):
        raise SagaStateConflict(
            f"transfer {transfer} is a step of saga {saga.id}, which is running; reverse it once that has stopped",
            saga=saga.id,
            status=str(saga.status),
        )


def is_reversed(store: Store, saga: Saga, step: SagaStep) -> bool:
    """Whether someone outside the saga has reversed what the step moved in this store."""
    made = by_key.made_with(store, SAGA_SCOPE, step_key(saga.token, step.position))
    reversals = made.filter(reversals__isnull=False).values_list("reversals__scope", "reversals__key")
    return any(_is_outside(saga, scope, key) for scope, key in reversals)


def awaiting(store: Store, account: int) -> list[int]:
    """The unfinished sagas that would need the account in order to undo a step."""
    unfinished = dict(store.rows(Saga).filter(status__in=UNFINISHED).values_list("token", "id"))
    steps = store.rows(Transfer).filter(scope=SAGA_SCOPE, lines__account=account, reversals=None)
    tokens = _tokens(steps.values_list("key", flat=True) if unfinished else ())
    return sorted(id for token, id in unfinished.items() if token.hex in tokens)


def _is_outside(saga: Saga, scope: str, key: str | None) -> bool:
    """Whether a call with this scope and key is not the saga's own. Only its key gives another saga's step away."""
    step = _STEP_KEY.match(key or "")
    return scope != SAGA_SCOPE or (step is not None and step[1] != saga.token.hex)


def _sagas_of(store: Store, transfer: Transfer) -> QuerySet[Saga]:
    return store.rows(Saga).filter(token__in=_tokens([transfer.key] if transfer.scope == SAGA_SCOPE else ()))


def _tokens(texts: Iterable[str | None]) -> set[str]:
    return {match[1] for text in texts if (match := _STEP_KEY.fullmatch(text or ""))}
