"""Each call's time as a ratio to a payment's, on one connection, with a key on every write."""

from statistics import median

from .server import Server
from .tables import milliseconds, percentile, progress, table, verdict
from .worker import workers

HELP = "each call's time, as a ratio to a payment's"
TARGETS = {
    "pay": None,
    "balance": 0.2,
    "balances": None,
    "hold": 2,
    "capture": 2,
    "void": None,
    "reverse": 2,
    "a block that splits a payment": 2,
    "reserve": None,
    "finalize": None,
    "release": None,
    "create_account": 2,
}
"""At most this many times a payment's time."""


def report(server: Server, seconds: float = 12) -> bool:
    progress("timing each call")
    with server.database() as url, workers(1, url) as [worker]:
        worker.call("shop.install")
        times, moved = worker.call("shop.repeat", "every_call", 0, seconds / 6, seconds)
        wrong = worker.call("shop.wrong_balances", moved)
    rows = []
    for name, target in TARGETS.items():
        ratio = median(times[name]) / median(times["pay"])
        judged = "" if target is None else f"at most {target:g}: {verdict(ratio <= target)}"
        spread = [milliseconds(percentile(times[name], percent)) for percent in (50, 99)]
        rows.append([name, f"{len(times[name]):,}", *spread, f"{ratio:.2f}", judged])
    table("Each call against a payment", ["Call", "Calls", "p50", "p99", "Ratio", "Target"], rows)
    print(f"\nWrong balances afterwards: {len(wrong)}.")
    return not wrong
