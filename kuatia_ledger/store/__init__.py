"""Locks, loads and writes. The store reports what it finds, and decides nothing."""

from django.core.exceptions import ImproperlyConfigured
from django.db import connections, router

from ..conf import setting
from ..models import Transfer
from .commit.portable import Store
from .commit.postgres import PostgresStore

__all__ = ["Store", "alias_for", "store_for"]


def alias_for(using: str | None) -> str:
    """The one database that an operation uses for everything, reads included."""
    return using or router.db_for_write(Transfer)


def store_for(using: str | None) -> Store:
    """The store of this thread's connection to the ledger's database."""
    connection = connections[alias_for(using)]
    if connection.vendor not in ("postgresql", "sqlite"):
        raise ImproperlyConfigured(f"The ledger runs on PostgreSQL or SQLite, not {connection.vendor}.")
    kind = PostgresStore if connection.vendor == "postgresql" and setting("TUNED_POSTGRESQL") else Store
    store: Store | None = connection.__dict__.get("kuatia_store")
    if type(store) is not kind or store.connection is not connection:
        store = connection.__dict__["kuatia_store"] = kind(connection)
    return store
