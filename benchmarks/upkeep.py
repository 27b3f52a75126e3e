"""What upkeep costs beside the batches that made its work, and one process that serves many ledgers."""

import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from .server import Server, query
from .tables import percentile, progress, table, verdict
from .teams import team
from .worker import ROOT, SETTINGS, environment, workers
from .workloads import WORKLOADS

TARGET = 0.25
PARTS = ("cost", "ledgers")
CONNECTIONS = 4

_BATCHES = WORKLOADS["batches"]
_KINDS = (_BATCHES, replace(_BATCHES, name="fees", title="each also pays one fee account", fee=True))
_ROUNDS = 3
_MANY = "benchmarks.ledgers_settings"
_NAME = "upkeep under measurement"


def main(server: Server, options: Namespace) -> bool:
    if "cost" in options.parts:
        _cost(server, options.batches)
    return "ledgers" not in options.parts or _many_ledgers(server, options.ledgers, options.seconds)


@contextmanager
def running(url: str, *arguments: str, settings: str = SETTINGS) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "manage.py", "kuatia_upkeep", "--forever", "-v", "0", *arguments]
    with subprocess.Popen(
        command, cwd=ROOT, env=environment(url, settings) | {"PGAPPNAME": _NAME}
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def _cost(server: Server, batches: int) -> None:
    rows = []
    for workload in _KINDS:
        progress(f"upkeep after {workload.title}")
        with team("kuatia", server, 1) as payer:
            [worker], rounds = payer.members, []
            payer.prepare(workload)
            for number in range(_ROUNDS + 1):
                # The first round only warms up.
                rounds.append(worker.call("probes.pay_then_tidy", workload, batches if number else 2, number))
                query(payer.url, "VACUUM ANALYZE")
        # In all, since a round can leave postings that are not yet worth merging to the next.
        paying, tidying = (sum(times) for times in zip(*rounds[1:], strict=True))
        count, ratio = _ROUNDS * batches * workload.batch, tidying / paying
        each = [f"{seconds / count * 1000:.3f} ms" for seconds in (paying, tidying)]
        rows.append([workload.title, *each, f"{ratio:.2f}", verdict(ratio <= TARGET)])
    header = ["For each payment", "Batches", "Upkeep", "Ratio", f"At most {TARGET}"]
    table(f"One pass of upkeep after {batches:,} batches, {_ROUNDS} times", header, rows)


def _many_ledgers(server: Server, count: int, seconds: float) -> bool:
    """A database for each is the hard case: unlike tenants, they cannot share a connection."""
    progress(f"making {count} ledgers")
    with ExitStack() as stack:
        url = stack.enter_context(server.database())
        with workers(1, url) as [opener]:
            opener.call("contenders.kuatia.install")
        template = server.name_of(url)
        for name in (f"{template}_{number}" for number in range(count)):
            server.create(name, template)
            stack.callback(server.drop, name)
        arguments = ("--ledgers", "ledger_*", "--connections", str(CONNECTIONS))
        upkeep = stack.enter_context(running(url, *arguments, settings=_MANY))
        [payer] = stack.enter_context(workers(1, url, settings=_MANY))
        payer.call("probes.await_numbers_everywhere")
        progress("paying in all of them")
        payer.start("probes.pay_everywhere", seconds)
        theirs, end, most = (
            "SELECT count(*) FROM pg_stat_activity WHERE application_name = %s",
            time.monotonic() + seconds,
            0,
        )
        while time.monotonic() < end:
            most = max(most, query(server.url, theirs, _NAME)[0][0])
            time.sleep(0.5)
        waits, survived = payer.result(), upkeep.poll() is None
    halves = waits[: len(waits) // 2], waits[len(waits) // 2 :]
    rows = [
        [name, len(half), *(f"{percentile(half, percent):.1f} s" for percent in (50, 99, 100))]
        for name, half in zip(("first half", "second half"), halves, strict=True)
        if half
    ]
    title = f"From a deposit to its event's number, with one process for {count} databases, for {seconds:g} s"
    table(title, ["", "Deposits", "Median", "99th percentile", "Slowest"], rows)
    print(f"\nUpkeep was allowed {CONNECTIONS} connections, and the server showed at most {most}.")
    return survived and max(waits) < float("inf")
