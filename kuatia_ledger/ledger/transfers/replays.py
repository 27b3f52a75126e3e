"""The receipt that a used key stands for."""

from typing import Any

from ...core.errors import OutcomeUnknown
from ...core.receipts import Receipt
from ...models import PendingSaga
from ...store import Store


def receipt_of(store: Store, result: dict[str, Any]) -> Receipt:
    if "saga_commit" not in result:
        return Receipt(result["transfer"], replayed=True)
    transfer = store.rows(PendingSaga).values_list("transfer__id", flat=True).get(id=result["saga_commit"])
    if transfer is None:
        raise OutcomeUnknown(
            "a saga commit with this key is under way; send the call again with the same key"
        )
    return Receipt(transfer, replayed=True)
