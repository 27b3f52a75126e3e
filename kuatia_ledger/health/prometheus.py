"""The health check's figures and problems, for `prometheus-client`."""

from collections import Counter
from collections.abc import Iterable

from django.core.exceptions import ImproperlyConfigured
from django.db import connections
from prometheus_client import registry
from prometheus_client.core import GaugeMetricFamily

from ..store import alias_for
from ..store.addresses import Address, has_tenants
from .surveys import survey

__all__ = ["Collector"]


class Collector(registry.Collector):
    """Checks the ledgers at these aliases on every scrape, or with none, the one that the routers choose.

    With `all_tenants`, it checks every tenant that django-tenants has in the one database.
    """

    def __init__(self, *aliases: str, all_tenants: bool = False) -> None:
        self._aliases, self._all_tenants = list(dict.fromkeys(aliases)), all_tenants

    def describe(self) -> Iterable[GaugeMetricFamily]:
        # Or registering would collect, and so use the database while Django starts.
        return []

    def collect(self) -> Iterable[GaugeMetricFamily]:
        gauges: dict[str, GaugeMetricFamily] = {}

        def add(name: str, value: float, meaning: str, **labels: str) -> None:
            gauge = gauges.setdefault(name, GaugeMetricFamily(f"kuatia_{name}", meaning, labels=list(labels)))
            gauge.add_metric(list(labels.values()), value)

        for ledger, (figures, problems) in survey(self._ledgers(), all_tenants=self._all_tenants).items():
            add("healthy", not problems, "1 if the ledger has no problem, and otherwise 0.", ledger=ledger)
            for (code, critical), count in Counter((one.code, one.critical) for one in problems).items():
                kind = {"code": code, "severity": "critical" if critical else "warning"}
                add("problems", count, "The problems of each code.", ledger=ledger, **kind)
            for name, value, meaning, job in figures:
                # Prometheus has a label `job` of its own.
                add(name, value, meaning, ledger=ledger, **({"upkeep_job": job} if job else {}))
        return list(gauges.values())

    def _ledgers(self) -> list[Address]:
        aliases = self._aliases or [alias_for(None)]
        if not self._all_tenants:
            return [Address(alias, getattr(connections[alias], "tenant", None)) for alias in aliases]
        if len(aliases) > 1 or not has_tenants(aliases[0]):
            raise ImproperlyConfigured("all_tenants needs one database, with the backend of django-tenants.")
        return [Address(aliases[0])]
