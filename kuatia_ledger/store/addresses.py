"""The ledgers that one process serves: where each is, and how a thread gets to it."""

from typing import Any, NamedTuple

from django.apps import apps
from django.conf import settings
from django.db import connections
from django.db.backends.base.base import BaseDatabaseWrapper

from ..models import Progress
from . import store_for

# Without these, a server that has gone silent would keep a thread for minutes or for ever.
_IMPATIENCE = {
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}


class Address(NamedTuple):
    alias: str
    tenant: Any = None

    @property
    def name(self) -> str:
        return self.alias if self.tenant is None else str(self.tenant.schema_name)

    @property
    def key(self) -> tuple[str, bool]:
        return self.name, self.tenant is None

    @property
    def server(self) -> tuple[str, ...]:
        database = connections.settings[self.alias]
        return tuple(str(database["OPTIONS"].get(key.lower(), database[key])) for key in ("HOST", "PORT"))

    def visit(self) -> BaseDatabaseWrapper:
        """Make it the one ledger that this thread is connected to. The thread must be the process's own to set up."""
        for other in connections.all(initialized_only=True):
            if other.alias != self.alias:
                other.close()
        connection = connections[self.alias]
        if connection.settings_dict is connections.settings[self.alias]:
            connection.settings_dict = _for_visits(connection)
        if self.tenant is not None:
            connection.set_tenant(self.tenant)  # type: ignore[attr-defined]
            store_for(self.alias).catalogue.forget()
        return connection


def has_tenants(alias: str) -> bool:
    return hasattr(settings, "TENANT_MODEL") and hasattr(connections[alias], "set_tenant")


def tenants(alias: str) -> list[Address]:
    """Those of django-tenants whose schema has a ledger. One of another type, or not yet migrated, has none."""
    store = store_for(alias)

    def read() -> list[Address]:
        sql = "SELECT schemaname FROM pg_tables WHERE tablename = %s"
        schemas = {schema for (schema,) in store.query(sql, [Progress._meta.db_table])}
        rows = apps.get_model(getattr(settings, "TENANT_MODEL", ""))._base_manager.using(alias).order_by("pk")
        return [Address(alias, tenant) for tenant in rows if tenant.schema_name in schemas]

    store.connection.set_schema_to_public()  # type: ignore[attr-defined]
    return store.run(read)


def _for_visits(connection: BaseDatabaseWrapper) -> dict[str, Any]:
    """A pool for each alias would keep its connections open, and so their number would have no bound."""
    options = connection.settings_dict["OPTIONS"]
    if connection.vendor == "postgresql":
        options = _IMPATIENCE | {name: value for name, value in options.items() if name != "pool"}
    return connection.settings_dict | {"OPTIONS": options, "AUTOCOMMIT": True}
