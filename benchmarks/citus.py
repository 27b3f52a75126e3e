"""Payments through a Citus coordinator against a plain server, in runs that take turns on one machine."""

from argparse import Namespace
from contextlib import ExitStack
from statistics import median

from tests.clusters import citus

from .server import Server
from .tables import table
from .teams import Team, team
from .throughput import measure, ratio
from .worker import workers
from .workloads import WORKLOADS

HELP = "payments through a Citus coordinator, against a plain server; PostgreSQL must have the extension"

_WORKLOADS = [WORKLOADS[name] for name in ("pairs-1", "pairs-8", "fee", "batches")]


def main(server: Server, options: Namespace) -> bool:
    size, rows, sound = max(each.workers for each in _WORKLOADS), [], True
    with ExitStack() as stack:
        coordinator = stack.enter_context(citus(fsync="on"))
        coordinator.sql("CREATE SCHEMA ledger; ALTER ROLE postgres SET search_path = ledger")
        members = stack.enter_context(workers(size, coordinator.url()))
        teams = [Team("Citus", coordinator.url(), members, "kuatia")]
        coordinator.sql("SELECT citus_schema_distribute('ledger')")
        teams.append(stack.enter_context(team("kuatia", server, size)))
        for workload in _WORKLOADS:
            through, plain = results = measure(workload, teams, options).values()
            rates = (f"{median(each.rates):,.0f}" for each in results)
            rows.append([workload.title, workload.workers, *rates, ratio(through, plain, None)])
            sound &= not (through.failed or plain.failed)
    table("Payments a second", ["Workload", "Workers", "Citus", "Plain", "Ratio"], rows)
    return sound
