"""Finding the transfer that a key made."""

from django.db.models import QuerySet

from ..core.details import key_of
from ..core.errors import UnknownTransfer
from ..core.keys import key_digest
from ..models import PendingSaga, Transfer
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
        return transfers.filter(hold=hold, scope=scope, key=key, line_count__gt=0)
    return transfers.filter(id__in=result.get("transfers") or [id for id in [result.get("transfer")] if id])


def transfer(store: Store, scope: str, given: object) -> Transfer:
    key = key_of(given)
    found = list(made_with(store, scope, key)[:2]) if key else []
    if len(found) != 1:
        made = "a batch; give each of its transfers a key" if found else "no transfer"
        raise UnknownTransfer(f"the key {key!r} made {made}", field="key", key=key)
    return found[0]
