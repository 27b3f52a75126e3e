"""Which transfers are the steps of sagas. A step's key begins with its saga's token, and that is the only link."""

import re
from collections.abc import Iterable

from django.db.models import QuerySet

from ..core.errors import SagaStateConflict
from ..core.keys import SAGA_SCOPE, key_digest, step_key
from ..models import Saga, SagaStep, Transfer
from ..store import Store, keys
from ..store.database import chunks

ACTIVE = (Saga.Status.RUNNING, Saga.Status.COMPENSATING)
UNFINISHED = (*ACTIVE, Saga.Status.PAUSED, Saga.Status.NEEDS_ATTENTION)

_STEP_KEY = re.compile(r"([0-9a-f]{32}):[0-9]+")


def saga_of(store: Store, transfer: Transfer) -> Saga | None:
    return _sagas_of(store, transfer).order_by("-id").first()


def unfinished_saga_of(store: Store, transfer: Transfer) -> Saga | None:
    """Locks the saga, so that it is neither resumed nor retried until this transaction ends."""
    return _sagas_of(store, transfer).filter(status__in=UNFINISHED).select_for_update(no_key=True).first()


def require_not_running(store: Store, transfer: Transfer) -> None:
    """A saga that is going forward may be paying out what this step collected, at this very moment."""
    saga = unfinished_saga_of(store, transfer)
    if saga and saga.status == Saga.Status.RUNNING:
        raise SagaStateConflict(
            f"transfer {transfer} is a step of saga {saga.id}, which is running; reverse it once that has stopped",
            saga=saga.id,
            status=str(saga.status),
        )


def is_reversed(store: Store, saga: Saga, step: SagaStep) -> bool:
    """Whether someone outside the saga has reversed what the step moved in this store."""
    found = keys.find(store, [key_digest(SAGA_SCOPE, step_key(saga.token, step.position))])
    ids = [
        id for _, result in found.values() for id in result.get("transfers", [result.get("transfer")]) if id
    ]
    reversals = store.rows(Transfer).exclude(scope=SAGA_SCOPE)
    return any(reversals.filter(reverses__in=part).exists() for part in chunks(ids))


def awaiting(store: Store, account: int) -> list[int]:
    """The unfinished sagas that would need the account in order to undo a step."""
    unfinished = dict(store.rows(Saga).filter(status__in=UNFINISHED).values_list("token", "id"))
    steps = store.rows(Transfer).filter(scope=SAGA_SCOPE, lines__account=account, reversals=None)
    tokens = _tokens(steps.values_list("key", flat=True) if unfinished else ())
    return sorted(id for token, id in unfinished.items() if token.hex in tokens)


def _sagas_of(store: Store, transfer: Transfer) -> QuerySet[Saga]:
    return store.rows(Saga).filter(token__in=_tokens([transfer.key] if transfer.scope == SAGA_SCOPE else ()))


def _tokens(texts: Iterable[str | None]) -> set[str]:
    return {match[1] for text in texts if (match := _STEP_KEY.fullmatch(text or ""))}
