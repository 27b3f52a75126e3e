"""Checking many ledgers in turn, on one connection at a time."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from django.db import connections

from ..core.errors import LedgerUnavailable
from ..store import addresses
from ..store.addresses import Address
from .checking import findings, unreachable
from .findings import Found


def survey(ledgers: Sequence[Address], *, all_tenants: bool = False) -> dict[str, Found]:
    """By each ledger's name. With `all_tenants`, they are the tenants of the one database that is given.

    It has a thread of its own, which leaves the caller's connections and tenant alone. That also lets an event loop
    call it, as the ASGI app of `prometheus-client` does.
    """
    with ThreadPoolExecutor(1, "kuatia-health") as thread:
        return thread.submit(_visit, ledgers, all_tenants).result()


def _visit(ledgers: Sequence[Address], all_tenants: bool) -> dict[str, Found]:
    try:
        if all_tenants:
            [database] = ledgers
            try:
                ledgers = addresses.tenants(database.visit().alias)
            except LedgerUnavailable:
                return {database.name: Found.apart_from_ignored([unreachable()])}
        return {ledger.name: findings(ledger.visit().alias) for ledger in ledgers}
    finally:
        connections.close_all()
