"""A workload that looks like a product: customers' visits, as in `Shop.visit`, on several connections at once."""

from collections import Counter, defaultdict

from .server import Server
from .tables import milliseconds, percentile, progress, table
from .worker import workers

HELP = "a product's mix of reads, checkouts, holds and history pages"
WORKERS = 3
VISIT = "a whole visit"


def report(server: Server, seconds: float = 10) -> bool:
    progress("the mixed workload")
    times: dict[str, list[float]] = defaultdict(list)
    moved: Counter[str] = Counter()
    with server.database() as url, workers(WORKERS, url) as team:
        team[0].call("shop.install")
        # So that none is still importing while the others are timed.
        for worker in team:
            worker.call("shop.repeat", "visit", 0, 0, 0)
        for seed, worker in enumerate(team):
            worker.start("shop.repeat", "visit", seed, seconds / 5, seconds)
        for worker in team:
            its_times, its_moves = worker.result()
            moved.update(its_moves)
            for name, taken in its_times.items():
                times[name] += taken
        wrong = team[0].call("shop.wrong_balances", moved)
    rows = [
        [
            name,
            f"{len(taken) / seconds:,.0f}",
            *(milliseconds(percentile(taken, percent)) for percent in (50, 99)),
            f"{sum(taken) / sum(times[VISIT]):.0%}",
        ]
        for name, taken in times.items()
    ]
    table(f"A mixed workload, {WORKERS} workers", ["Call", "A second", "p50", "p99", "Of the time"], rows)
    print(f"\nWrong balances afterwards: {len(wrong)}.")
    return not wrong
