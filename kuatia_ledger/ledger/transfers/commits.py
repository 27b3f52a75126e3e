"""Committing intents: one, a batch that is all or nothing, or a batch of which each stands or is refused by itself."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, cast

from ...core import limits
from ...core.details import key_of
from ...core.errors import InvalidValue, LedgerError
from ...core.intent import Intent
from ...core.keys import intent_arguments
from ...core.receipts import Receipt
from ...store import failures, keys, origins
from .. import attempts, orders, pipeline, rules
from ..attempts import Attempt
from ..context import Context
from ..orders import Order
from ..pipeline import Outcome

# One try for locked postings, and one for what has expired. More could go on for ever on a busy account.
_LOOSE_PATIENCE = 2


def commit(context: Context, given: Intent) -> Receipt:
    return _alone(context, orders.payment(context.scope, context.actor, given))


def commit_many(context: Context, intents: Iterable[Intent], key_text: object) -> list[Receipt]:
    given, batch, whole = _listed(intents), [], None
    for order in _numbered(context, given):
        if isinstance(order, LedgerError):
            raise order
        batch.append(order)
    if (text := key_of(key_text)) is not None:
        whole = context.key(text, "batch", [[each.details.key, intent_arguments(each)] for each in given])
    for order in batch:
        if whole and order.key and order.key.digest == whole.digest:
            whole.require_same_request(order.key.fingerprint)
    # A transfer with no key of its own records the batch's. The audit can then tell if that key's row is deleted.
    for order in islice((order for order in batch if order.key is None), 1):
        order.batch = whole

    def work(attempt: Attempt) -> list[Receipt]:
        receipts = cast(list[Receipt], pipeline.settle(attempt, batch, last=whole is None))
        keys.record(context.store, whole, {"transfers": [receipt.transfer_id for receipt in receipts]})
        return receipts

    return attempts.write(context, work, whole, replayed_all)


def commit_each(context: Context, intents: Iterable[Intent]) -> list[Outcome]:
    given = list(_numbered(context, _listed(intents)))
    sound = [order for order in given if isinstance(order, Order)]
    made = iter(each(context, sound) if sound else ())
    return [next(made) if isinstance(order, Order) else order for order in given]


def each(context: Context, batch: Sequence[Order]) -> list[Outcome]:
    # The database refuses a whole write for one text that its encoding cannot store.
    with suppress(InvalidValue, rules.NeedsEarlierWritten):
        work = partial(pipeline.settle, orders=batch, atomic=False, last=True)
        return attempts.write(context, work, patience=_LOOSE_PATIENCE)
    return context.store.write(partial(_in_savepoints, context, batch))


def replayed_all(result: dict[str, Any]) -> list[Receipt]:
    return [Receipt(id, replayed=True) for id in result["transfers"]]


def _alone(context: Context, order: Order) -> Receipt:
    work = partial(pipeline.commit, order=order, key=order.key, last=True)
    return attempts.write_transfer(context, work, order.key)


def _in_savepoints(context: Context, batch: Sequence[Order]) -> list[Outcome]:
    """So that a rule can read the earlier transfers from the ledger, and a refusal undoes what its rule wrote."""
    with suppress(InvalidValue):
        pipeline.lock(context, batch)
    outcomes: list[Outcome] = []
    for order in batch:
        try:
            outcomes.append(_alone(context, order))
        except LedgerError as refusal:
            if context.store.has_lost_callers_transaction:
                raise failures.unreachable() from refusal
            refusal.index = order.index
            outcomes.append(refusal)
    return outcomes


def _listed(intents: Iterable[Intent]) -> list[Intent]:
    if not isinstance(intents, Iterable):
        raise InvalidValue("expected a list of intents", field="intents")
    first = list(islice(intents, limits.BATCH + 1))
    limits.require_at_most(len(first), limits.BATCH, "intents", "or more transfers")
    return first


def _numbered(context: Context, intents: Sequence[Intent]) -> Iterable[Order | LedgerError]:
    for index, intent in enumerate(intents):
        try:
            origins.require_own(context.store, intent)
            made: Order | LedgerError = orders.payment(context.scope, context.actor, intent)
        except LedgerError as refusal:
            if refusal.retryable:
                raise
            made = refusal
        made.index = index
        yield made
