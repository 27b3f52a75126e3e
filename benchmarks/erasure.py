"""Erasing an account with a long history while payments go on, and one a tenth as long to compare its memory with."""

import time
from argparse import Namespace
from collections import Counter

from . import memory
from .server import Server, query
from .tables import milliseconds, percentile, progress, table, verdict
from .worker import workers

HELP = "erasing an account with a long history, beside payments"

_MOST_GROWTH = 1.2


def main(server: Server, options: Namespace) -> bool:
    sizes, rows, peaks = {"short": options.transfers // 10, "long": options.transfers}, [], []
    moved: Counter[str] = Counter()
    with server.database() as url, workers(1, url) as [payer]:
        payer.call("shop.install")
        for code, size in sizes.items():
            progress(f"building {size:,} transfers")
            moved.update(payer.call("erased_account.build", code, size))
        memory.manage(url, "kuatia_upkeep")
        query(url, "VACUUM ANALYZE")
        alone, paid = payer.call("erased_account.pay", "short", time.time() + 3)
        moved.update(paid)
        for code, size in sizes.items():
            payer.start("erased_account.pay", code, None)
            usage = memory.manage(url, "kuatia_erase", "--account", code, "--noinput")
            waits, paid = payer.result()
            moved.update(paid)
            peaks.append(usage.megabytes)
            cost = [f"{size:,}", f"{usage.seconds:.1f} s", f"{usage.megabytes:.0f}"]
            rows.append([*cost, *_waits(waits)])
        left, wrong = payer.call("erased_account.texts_left"), payer.call("shop.wrong_balances", moved)
        audited = memory.manage(url, "kuatia_verify")
    header = ["Transfers erased", "Took", "Peak MB", "Payments meanwhile", "p50", "p99", "Longest"]
    table("Erasing an account that is being paid", header, [["none", "", "", *_waits(alone)], *rows])
    growth = peaks[1] / peaks[0]
    print(f"\nMemory grew {growth:.2f} times; at most {_MOST_GROWTH}: {verdict(growth <= _MOST_GROWTH)}.")
    print(f"Texts left: {left}. Wrong balances: {len(wrong)}. A clean audit took {audited.seconds:.1f} s.")
    return not (left or wrong)


def _waits(waits: list[float]) -> list[str]:
    return [f"{len(waits):,}", *map(milliseconds, (percentile(waits, 50), percentile(waits, 99), max(waits)))]
