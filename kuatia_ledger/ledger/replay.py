"""Exactly once: a request whose key is used gets its first result."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..core.errors import FundsReserved, LedgerError, OutcomeUnknown
from ..core.keys import Key
from ..core.receipts import Receipt
from ..models import PendingSaga
from ..store import Store, keys

Result = TypeVar("Result")
Replay = Callable[[dict[str, Any]], Result]


def once(store: Store, key: Key | None, act: Callable[[], Result], replay: Replay[Result]) -> Result:
    """Run `act`, which records the key in its own transaction, unless the key is used.

    No lock guards a key. Of two requests in flight, the second either fails on the key's unique index or is
    refused because of what the first did; `act` starts again or this looks again, and finds the first's result.
    """
    with store.reading():
        try:
            return act()
        except _Used as used:
            return replay(used.result)
        except LedgerError as refusal:
            if key is None or (refusal.retryable and not isinstance(refusal, FundsReserved)):
                raise
            with store.savepoint():
                result = keys.result_of(store, key)
            if result is None:
                raise
            return replay(result)


def require_unused(store: Store, key: Key | None) -> None:
    """The first thing that `act` does in its transaction."""
    if store.brief:
        # To save a round trip, its load and its write look. If they find the key, an ordinary try follows.
        store.brief.key = key and key.digest
    elif (result := keys.result_of(store, key)) is not None:
        raise _Used(result)


def receipt_of(store: Store, result: dict[str, Any]) -> Receipt:
    if "saga_commit" not in result:
        return Receipt(result["transfer"], replayed=True)
    transfer = store.rows(PendingSaga).values_list("transfer__id", flat=True).get(id=result["saga_commit"])
    if transfer is None:
        raise OutcomeUnknown(
            "a saga commit with this key is under way; send the call again with the same key"
        )
    return Receipt(transfer, replayed=True)


class _Used(Exception):
    def __init__(self, result: dict[str, Any]) -> None:
        self.result = result
