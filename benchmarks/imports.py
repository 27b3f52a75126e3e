"""Importing a file, against committing the same transfers in batches, each on a ledger of its own."""

from .server import Server
from .tables import progress, table, verdict
from .worker import workers

HELP = "importing 100,000 entries, against the same transfers in batches"
TARGET = 2


def report(server: Server, entries: int = 100_000) -> bool:
    seconds, wrong = {}, []
    for way in ("in_batches", "from_file"):
        progress(f"{entries:,} entries {way.replace('_', ' ')}")
        with server.database() as url, workers(1, url) as [worker]:
            worker.call("shop.install")
            seconds[way], moved = worker.call(f"entries.{way}", entries)
            wrong += worker.call("shop.wrong_balances", moved)
    ratio = seconds["from_file"] / seconds["in_batches"]
    times = [f"{each:.1f} s" for each in seconds.values()]
    table(
        f"Importing {entries:,} entries",
        ["In batches of 1,000", "From a CSV file", "Ratio", "Target"],
        [[*times, f"{ratio:.2f}", f"at most {TARGET}: {verdict(ratio <= TARGET)}"]],
    )
    print(f"\nWrong balances afterwards: {len(wrong)}.")
    return not wrong
