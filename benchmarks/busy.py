"""What must work while writers keep the ledger busy: a freeze, and upkeep."""

import time
from argparse import Namespace
from collections import Counter
from dataclasses import replace
from statistics import median

from .server import Server
from .tables import milliseconds, progress, table, verdict
from .teams import Team, failures, listed, team
from .upkeep import running
from .worker import Worker, workers
from .workloads import WORKLOADS

FREEZING = replace(WORKLOADS["fee"], name="freezing", workers=16)
FREEZING_IN_TRANSACTION = WORKLOADS["fee-in-transaction"]
UPKEEP = replace(WORKLOADS["fee"], name="upkeep")


def main(server: Server, options: Namespace) -> bool:
    with team("kuatia", server, FREEZING.workers) as writers, workers(1, writers.url) as [observer]:
        # Upkeep goes first, so that it starts with nothing left over.
        kept = _upkeep(writers, observer, options.seconds)
        return _freeze(writers, observer, options.seconds / 4) and kept


def _freeze(writers: Team, observer: Worker, seconds: float) -> bool:
    rows, sound = [], True
    for workload in (FREEZING, FREEZING_IN_TRANSACTION):
        progress(f"freezing, with {workload.caller_seconds * 1000:g} ms of the caller's work")
        writers.prepare(workload)
        writers.start(workload, 0, seconds)
        waits = observer.call("probes.freeze_repeatedly", workload.fee_account, seconds)
        failed = failures(writers.finish(workload))
        writers.require_balances()
        del failed["AccountFrozen"]
        sound &= not failed
        slowest = max(waits)
        rows.append(
            [
                f"{workload.caller_seconds * 1000:g} ms",
                len(waits),
                milliseconds(median(waits)),
                milliseconds(slowest),
                listed(failed),
                verdict(slowest < 1),
            ]
        )
    header = ["Caller's work", "Freezes", "Median", "Slowest", "Failed, other than as frozen", "Within 1 s"]
    table("Freezing the account that 16 writers all pay", header, rows)
    return sound


def _upkeep(writers: Team, observer: Worker, seconds: float) -> bool:
    progress("upkeep under load")
    writers.prepare(UPKEEP)
    failed = failures(writers.rehearse(UPKEEP, seconds / 20))
    alone = writers.run(UPKEEP, 0, seconds / 8)
    observer.call("probes.upkeep")
    with running(writers.url, "--interval", "1") as upkeep:
        # Starting Django beside the writers takes seconds, which would count as a backlog.
        observer.call("probes.await_upkeep")
        writers.start(UPKEEP, 0, seconds)
        sixths = [_largest_backlog(observer, seconds / 6) for _ in range(6)]
        beside = writers.finish(UPKEEP)
        survived = upkeep.poll() is None
    writers.require_balances()
    failed += failures(alone + beside)
    rates = [sum(share.rate for share in shares) for shares in (alone, beside)]
    rows = []
    for name in sixths[0]:
        peaks = [sixth[name] for sixth in sixths]
        thirds = [max(peaks[first : first + 2]) for first in (0, 2, 4)]
        rows.append([name, *(f"{peak:,}" for peak in peaks), verdict(keeps_up(thirds, rates[1], seconds))])
    header = ["Largest backlog", *(f"To {seconds * part / 6:.0f} s" for part in range(1, 7)), "Keeps up"]
    table(f"Upkeep, a second between passes, beside {UPKEEP.workers} writers for {seconds:g} s", header, rows)
    print(
        f"\n{rates[1]:,.0f} payments a second, and {rates[0]:,.0f} without upkeep. Failed: {listed(failed)}."
    )
    if not survived:
        print("Upkeep stopped before the writers did.")
    return survived and not failed


def keeps_up(peaks: list[int], rate: float, seconds: float) -> bool:
    """A backlog that grows steadily is half as large again in the last third. A second's payments are noise."""
    return peaks[2] <= peaks[1] * 1.2 + rate and peaks[2] < rate * seconds / 3


def _largest_backlog(observer: Worker, seconds: float) -> Counter[str]:
    end, largest = time.monotonic() + seconds, Counter[str]()
    while not largest or time.monotonic() < end:
        time.sleep(seconds / 25)
        for name, count in observer.call("probes.backlog", UPKEEP.fee_account).items():
            largest[name] = max(largest[name], count)
    return largest
