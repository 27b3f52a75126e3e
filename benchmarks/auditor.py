"""One audit, as a worker makes it."""

import resource
import sys
import time
from typing import Any

from kuatia_ledger import audit


def measure(options: dict[str, Any]) -> tuple[float, list[float], list[float], int]:
    """Its seconds, each job's processor seconds and peak megabytes, and the transfers that it read."""
    jobs = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)[: options.get("jobs", 1)]
    before, start = [resource.getrusage(job) for job in jobs], time.monotonic()
    result = audit.verify(**options)
    seconds, after = time.monotonic() - start, [resource.getrusage(job) for job in jobs]
    if not result.ok or result.incremental != options.get("incremental", False):
        raise SystemExit(f"The audit with {options} gave {result}.")
    spent = [b.ru_utime + b.ru_stime - a.ru_utime - a.ru_stime for a, b in zip(before, after, strict=True)]
    peaks = [usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 10**6 for usage in after]
    return seconds, spent, peaks, result.transfers
