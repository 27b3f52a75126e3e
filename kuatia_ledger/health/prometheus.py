"""The health check's figures and problems, for `prometheus-client`."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from django.db import connections
from prometheus_client import registry
from prometheus_client.core import GaugeMetricFamily

from ..store import alias_for
from .checking import findings

__all__ = ["Collector"]


class Collector(registry.Collector):
    """Checks the ledgers at these aliases on every scrape, or with none, the one that the routers choose."""

    def __init__(self, *aliases: str) -> None:
        self._aliases: Sequence[str | None] = list(dict.fromkeys(aliases)) or [None]

    def describe(self) -> Iterable[GaugeMetricFamily]:
        # Or registering would collect, and so use the database while Django starts.
        return []

    def collect(self) -> Iterable[GaugeMetricFamily]:
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            return self._gauges()
        # The client's ASGI app collects on the event loop, where Django allows no query.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(self._gauges).result()

    def _gauges(self) -> list[GaugeMetricFamily]:
        gauges: dict[str, GaugeMetricFamily] = {}

        def add(name: str, value: float, meaning: str, **labels: str) -> None:
            gauge = gauges.setdefault(name, GaugeMetricFamily(f"kuatia_{name}", meaning, labels=list(labels)))
            gauge.add_metric(list(labels.values()), value)

        for alias in map(alias_for, self._aliases):
            was_open = connections[alias].connection is not None
            try:
                figures, problems = findings(alias)
            finally:
                # The client's own server has a thread for each scrape, and nothing else would close it.
                if not was_open:
                    connections[alias].close()
            add(
                "healthy", int(not problems), "1 if the ledger has no problem, and otherwise 0.", ledger=alias
            )
            for (code, critical), count in Counter((one.code, one.critical) for one in problems).items():
                severity = "critical" if critical else "warning"
                add(
                    "problems",
                    count,
                    "The problems of each code.",
                    ledger=alias,
                    code=code,
                    severity=severity,
                )
            for name, value, meaning, job in figures:
                # Prometheus has a label `job` of its own.
                add(name, value, meaning, ledger=alias, **({"upkeep_job": job} if job else {}))
        return list(gauges.values())
