"""Finding the transfer that a key made."""

from collections.abc import Iterable
from typing import Any

from django.db.models import CharField, Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Cast

from ..core.details import KeyRef, key_of
from ..core.errors import InvalidValue, OutcomeUnknown, UnknownTransfer
from ..core.keys import key_digest
from ..core.receipts import Receipt
from ..models import ErasedRow, PendingSaga, Transfer
from ..store import Store, keys


def made_with(store: Store, scope: str, key: str) -> QuerySet[Transfer]:
    """One transfer, or a batch's, or none. It goes by the record of keys, since transfers have no index on theirs."""
    digest, transfers = key_digest(scope, key), store.rows(Transfer)
    used = keys.find(store, [digest]).get(digest)
    result = used.result if used else {}
    if reservation := result.get("reservation") or result.get("saga_commit"):
        return transfers.filter(seq__in=store.rows(PendingSaga).filter(id=reservation).values("transfer"))
    if listed := result.get("keys"):
        made = keys.find(store, [key_digest(scope, text) for text in listed]).values()
        return transfers.filter(
            id__in=[each.result["transfer"] for each in made if "transfer" in each.result]
        )
    if hold := result.get("hold"):
        # The key of a `void` names the hold too, so the transfer must have this key, or have lost it to an erasure.
        erased = store.rows(ErasedRow).filter(
            table_name=Transfer._meta.db_table, row_key=Cast(OuterRef("seq"), CharField()), key_digest=digest
        )
        return transfers.filter(Q(scope=scope, key=key) | Exists(erased), hold=hold, line_count__gt=0)
    return transfers.filter(id__in=result.get("transfers") or [id for id in [result.get("transfer")] if id])


def transfer(store: Store, scope: str, given: object) -> Transfer:
    key = key_of(given)
    found = list(made_with(store, scope, key)[:2]) if key else []
    if len(found) != 1:
        made = "several transfers; give each of them a key" if found else "no transfer"
        raise UnknownTransfer(f"the key {key!r} made {made}", field="key", key=key)
    return found[0]


def committed(store: Store, scope: str, given: Iterable[KeyRef]) -> set[str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InvalidValue("expected a list of keys", field="keys")
    digests = {key_digest(scope, key): key for key in map(key_of, given) if key}
    return {digests[digest] for digest in keys.find(store, list(digests))}


def receipt_of(store: Store, result: dict[str, Any]) -> Receipt:
    """The receipt that a used key's result stands for."""
    if "saga_commit" not in result:
        return Receipt(result["transfer"], replayed=True)
    transfer = store.rows(PendingSaga).values_list("transfer__id", flat=True).get(id=result["saga_commit"])
    if transfer is None:
        raise OutcomeUnknown(
            "a saga commit with this key is under way; send the call again with the same key"
        )
    return Receipt(transfer, replayed=True)
