"""An incremental audit against a whole one, and a whole one in two jobs against one. They take turns."""

from argparse import Namespace
from datetime import UTC, datetime
from statistics import median
from typing import NamedTuple

from . import memory
from .scale import history
from .server import Server, query
from .tables import progress, table, verdict
from .worker import workers

HELP = "an incremental audit and one in two jobs, against a whole one"

_WHOLE, _SHARED, _INCREMENTAL = "whole", "whole, in two jobs", "incremental, after 1% more transfers"


class Cost(NamedTuple):
    """`processor` and `megabytes` have a figure for each job, and leave the server out."""

    seconds: float
    processor: list[float]
    megabytes: list[float]
    transfers: int


def main(server: Server, options: Namespace) -> bool:
    costs: dict[str, list[Cost]] = {_WHOLE: [], _SHARED: [], _INCREMENTAL: []}
    with (
        history(server, options.transfers, options.keep) as built,
        server.database(template=server.name_of(built.url)) as url,
    ):
        for _ in range(options.runs):
            costs[_WHOLE].append(_audit(url))
            costs[_SHARED].append(_audit(url, jobs=2))
            _grow(url, costs[_WHOLE][-1].transfers)
            costs[_INCREMENTAL].append(_audit(url, incremental=True))
    _report(costs)
    return True


def _audit(url: str, **options: object) -> Cost:
    """In a new process, so that the peak of memory is this audit's."""
    with workers(1, url) as [worker]:
        cost = Cost(*worker.call("auditor.measure", options))
    progress(f"an audit of {cost.transfers:,} transfers took {cost.seconds:.1f} s")
    return cost


def _grow(url: str, size: int) -> None:
    total = size + size // 100
    with workers(1, url) as [worker]:
        for start in range(size, total, 2_000):
            numbers = range(start, min(start + 2_000, total))
            # Every other wallet, which leaves out the one whose funds are reserved.
            worker.call("history.add_payments", numbers, total, datetime.now(UTC), 0, 2)
    memory.manage(url, "kuatia_upkeep")
    query(url, "ANALYZE")


def _report(costs: dict[str, list[Cost]]) -> None:
    def ratio(first: str, second: str) -> float:
        return median(a.seconds / b.seconds for a, b in zip(costs[first], costs[second], strict=True))

    def by_job(figures: list[list[float]], digits: int) -> str:
        return ", ".join(f"{median(job):,.{digits}f}" for job in zip(*figures, strict=True))

    share, speed = ratio(_INCREMENTAL, _WHOLE), ratio(_WHOLE, _SHARED)
    targets = {
        _WHOLE: "",
        _SHARED: f"{speed:.2f} times as fast; at least 1.6: {verdict(speed >= 1.6)}",
        _INCREMENTAL: f"{share:.3f} of the time; at most 0.1: {verdict(share <= 0.1)}",
    }
    rows = [
        [
            name,
            f"{median(cost.transfers for cost in runs):,.0f}",
            f"{median(cost.seconds for cost in runs):,.1f}",
            by_job([cost.processor for cost in runs], 1),
            by_job([cost.megabytes for cost in runs], 0),
            targets[name],
        ]
        for name, runs in costs.items()
    ]
    header = ["Audit", "Transfers read", "Seconds", "Processor seconds by job", "Peak MB by job", "Target"]
    table("Median cost of an audit", header, rows)
