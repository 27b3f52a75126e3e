"""A wallet's grants are accounts of their own, and its grants and charges are their transfers."""

from collections.abc import Collection, Iterator

from ..ledger.erasure import Extension
from ..store import Store
from .models import Grant


def _grants_of(store: Store, accounts: Collection[int]) -> Iterator[int]:
    yield from store.rows(Grant).filter(wallet__account__in=accounts).values_list("account", flat=True)


EXTENSION = Extension(accounts=_grants_of)
