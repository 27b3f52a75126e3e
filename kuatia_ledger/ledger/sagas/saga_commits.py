"""`commit(saga=True)`: write ahead, reserve and finalize, each in a transaction of its own.

Every step locks the record and checks its status, so the caller and any number of recoveries can run the
same one safely. The lease only keeps recovery away from work that is still alive.
"""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any, TypeVar

from ... import days
from ...conf import setting
from ...core import errors
from ...core.intent import Intent
from ...core.receipts import Receipt
from ...core.reservations import ReservationStatus
from ...models import PendingSaga
from ...store import Store, keys, locks, lookup
from ...store.transactions import came_after_commit
from .. import attempts, orders
from ..attempts import Attempt
from ..by_key import receipt_of
from ..context import Context
from ..reserved import reservations

Result = TypeVar("Result")


def lease() -> datetime:
    return days.first_instant(days.now() + timedelta(seconds=setting("LEASE_SECONDS")))


def back_off(attempt: int) -> None:
    time.sleep(setting("SAGA_RETRY_SECONDS") * 2**attempt)


def require_no_transaction(store: Store, action: str) -> None:
    if store.run(lambda: store.in_callers_transaction):
        raise errors.TransactionOpen(
            f"{action} commits as it goes; call it outside transaction.atomic(), "
            "and under ATOMIC_REQUESTS mark the view with transaction.non_atomic_requests"
        )


def commit(context: Context, intent: Intent) -> Receipt:
    store, order = context.store, orders.payment(context.scope, context.actor, intent)
    if (key := order.key) is None:
        raise errors.KeyRequired(
            "a saga commit needs a key, so that its outcome can be asked for", field="key"
        )
    if order.intent.splits:
        raise errors.InvalidValue(
            "a saga commit writes its lines ahead, so it cannot draw or fill; commit it, or reserve it",
            field="saga",
        )
    require_no_transaction(store, "a saga commit")

    def write_ahead(attempt: Attempt) -> int | Receipt:
        record = store.insert(reservations.pending(context, order.intent, lease_until=lease()))
        keys.record(store, key, {"saga_commit": record.id})
        return record.id

    def replay(result: dict[str, Any]) -> int | Receipt:
        abandoned = "saga_commit" in result and take_over(store, result["saga_commit"])
        return int(result["saga_commit"]) if abandoned else receipt_of(store, result)

    started = attempts.write(context, write_ahead, key, replay)
    return started if isinstance(started, Receipt) else roll_forward(context, started, Exception)


def take_over(store: Store, id: int) -> bool:
    """Claim a saga commit whose lease has run out."""
    abandoned = store.rows(PendingSaga).filter(id=id, lease_until__lte=days.now())

    def work() -> bool:
        locks.wait_briefly(store)
        return bool(abandoned.update(lease_until=lease()))

    return store.write(work)


def roll_forward(context: Context, id: int, final: type[Exception] = errors.LedgerError) -> Receipt:
    """Finish a saga commit, or release it and raise the failure, if that is `final`.

    Any failure is final once the caller hears of it, or recovery would make a payment that they took to have failed.
    """
    store = context.store

    def reserve(attempt: Attempt) -> None:
        record = lookup.by_id(store, PendingSaga, id, lock=True)
        if record.status == ReservationStatus.PENDING:
            reservations.set_aside(attempt, record)

    def finalize(attempt: Attempt) -> Receipt:
        return reservations.write(attempt, id, context.actor)

    def compensate() -> PendingSaga:
        record = lookup.by_id(store, PendingSaga, id, lock=True)
        reservations.abandon(store, record, context.actor)
        return record

    try:
        _retrying(partial(attempts.write, context, reserve))
        return _retrying(partial(attempts.write, context, finalize))
    except final as refusal:
        if came_after_commit(refusal) and not isinstance(refusal, errors.LedgerError):
            raise
        try:
            record = _retrying(partial(store.write, compensate))
        except errors.LedgerError as failure:
            raise errors.OutcomeUnknown(
                "the saga commit was interrupted, and recovery will settle it; send the call again with the same key"
            ) from failure
        if record.transfer is not None:
            return Receipt(record.transfer.id)
        if isinstance(refusal, errors.OutcomeUnknown):
            raise errors.LedgerUnavailable(
                "the connection was lost, and the saga commit was released"
            ) from refusal
        raise


def _retrying(step: Callable[[], Result]) -> Result:
    for attempt in range(setting("SAGA_RETRIES")):
        try:
            return step()
        except errors.LedgerError as refusal:
            if not refusal.retryable:
                raise
        back_off(attempt)
    return step()
