"""A grant that is dormant wakes when something comes back to it, whichever call gives that back."""

from collections.abc import Sequence

from django.db.models import F, QuerySet

from ..core.envelope import Line
from ..store import Store
from ..store.database import chunks
from .models import BRANCH, Grant, Wallet


def wake(store: Store, grants: QuerySet[Grant]) -> None:
    """It keeps their wallets' locks, so no charge finds them still empty before this transaction ends."""
    places = grants.values_list("wallet__account__folded", "wallet__asset__folded", "wallet")
    for *_, id in sorted(set(places)):
        store.rows(Wallet).filter(id=id).update(warned=F("warned"))
    store.rows(Grant).filter(pk__in=grants.values("pk"), dormant=True).update(dormant=False)


def before_giving_back(store: Store, lines: Sequence[Line]) -> None:
    for codes in chunks([line.account for line in lines if line.account.startswith(f"{BRANCH}:")]):
        wake(store, store.rows(Grant).filter(account__code__in=codes))


BEFORE = before_giving_back
