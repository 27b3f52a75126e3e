"""What a host meets: HTTP, history, rules, new connections and many wallets. Each is a ratio to a plainer call."""

from argparse import Namespace
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from .server import Server, query
from .tables import milliseconds, progress, table, verdict
from .teams import failures, team
from .worker import workers
from .workloads import WORKLOADS

HELP = "HTTP, history, rules, new connections and many wallets, each against a plainer call"
SETTINGS = "benchmarks.host_settings"
SECONDS, CROWD = 4, 100_000
CROWD_TARGET = 0.85
"""The least rate among many wallets, as a part of the rate among 1,000."""

_CROWD_RUNS = 7


class Row(NamedTuple):
    """`call` and `plain` name methods of `Host`. `target` is the highest ratio: of time, or else of Python's CPU."""

    title: str
    call: str
    against: str
    plain: str
    target: float
    of_python: bool = False
    batch: bool = False


ROWS = [
    Row("`POST transfers/`", "post_transfer", "a bare view", "post_bare", 1.3),
    Row("`GET balances/`", "get_balances", "a bare view", "get_bare", 1.3),
    Row("`GET transfers/`, 100 of them", "get_transfers", "a payment", "pay", 12, of_python=True),
    Row("`GET statement/`, 100 lines", "get_statement", "a payment", "pay", 12, of_python=True),
    Row("the newest 20 lines of a history", "history", "a payment", "pay", 2),
    Row("a refund", "refund", "a payment", "pay", 2),
    Row("a draw from three sources", "draw", "a payment", "pay", 2),
    Row("a payment with a condition", "pay_on_a_condition", "a payment", "pay", 2),
    Row("960 draws from three sources, from 64 async callers", "adraw", "`apay`", "apay", 2, batch=True),
    Row("a payment on a new connection", "pay_on_a_new_connection", "a payment", "pay", 4.25),
    Row("`commit_each` of 1,000 under a daily limit", "limited_commit_each", "no rule", "commit_each", 2, batch=True),
    Row("960 of `apay` from 64 callers under a daily limit", "limited_apay", "no rule", "apay", 2, batch=True),
    Row("`POST transfers/batch/` of 1,000", "post_batch", "`commit_many`", "commit_many", 2, batch=True),
]  # fmt: skip


def report(server: Server) -> bool:
    return main(server, Namespace(seconds=SECONDS, crowd=CROWD))


def main(server: Server, options: Namespace) -> bool:
    rows, verdicts = [], []
    with server.database() as url, workers(1, url, settings=SETTINGS) as [worker]:
        worker.call("shop.install")
        moved = worker.call("host.write_histories")
        for row in ROWS:
            progress(row.title)
            query(url, "VACUUM ANALYZE")
            in_a_row, seconds = (1, 2.5 * options.seconds) if row.batch else (5, options.seconds)
            turns, more = worker.call("host.take_turns", [row.call, row.plain], in_a_row, seconds)
            moved.update(more)
            times = [milliseconds(median(turn[side][0] for turn in turns)) for side in (0, 1)]
            ratios = [median(call[clock] / plain[clock] for call, plain in turns) for clock in (0, 1)]
            rows.append([row.title, times[0], f"{row.against}, {times[1]}", *(f"{r:.2f}" for r in ratios)])
            target = f"at most {row.target:g}" + " in Python" * row.of_python
            verdicts.append([row.title, len(turns), target, verdict(ratios[row.of_python] <= row.target)])
        wrong = worker.call("shop.wrong_balances", moved)
    table("What a host meets", ["Call", "Time", "Against", "Ratio", "In Python's CPU alone"], rows)
    ratio, sound = _crowd(server, options)
    crowd = f"random pairs among {options.crowd:,} wallets"
    print(f"\nEight workers pay {crowd} at {ratio:.2f} of their rate among 1,000.")
    verdicts.append([crowd, _CROWD_RUNS, f"at least {CROWD_TARGET}", verdict(ratio >= CROWD_TARGET)])
    table("Their targets", ["Call", "Turns", "Target", "Verdict"], verdicts)
    print(f"\nWrong balances afterwards: {len(wrong)}.")
    return sound and not wrong


def _crowd(server: Server, options: Namespace) -> tuple[float, bool]:
    """The ratio of the rates, on two ledgers that take turns, and whether every payment was made."""
    progress(f"opening {options.crowd:,} wallets")
    few, many = WORKLOADS["pairs-8"], replace(WORKLOADS["crowd"], wallets=options.crowd)
    with team("kuatia", server, few.workers) as small, team("kuatia", server, many.workers) as large:
        sides, seconds = [(small, few), (large, many)], options.seconds / 3
        for each, workload in sides:
            each.prepare(workload)
            each.rehearse(workload, seconds)
        runs = [[each.run(w, seconds / 5, seconds) for each, w in sides] for _ in range(_CROWD_RUNS)]
        for each, _ in sides:
            each.require_balances()
    rates = [[sum(share.rate for share in shares) for shares in run] for run in runs]
    failed = any(failures(shares) for run in runs for shares in run)
    return median(crowded / usual for usual, crowded in rates), not failed
