"""The reports in one currency, over a year in which every transfer has a line that takes its own day's rate."""

from argparse import Namespace
from statistics import median

from .server import Server, query
from .tables import milliseconds, progress, table, verdict
from .worker import workers

TARGET = 2
"""Seconds, for the income statement."""


def main(server: Server, options: Namespace) -> bool:
    with server.database() as url, workers(1, url) as [worker]:
        progress(f"building {options.transfers:,} transfers")
        size, earned = worker.call("foreign_year.build", options.transfers)
        query(url, "VACUUM ANALYZE")
        progress("rolling them up")
        worker.call("foreign_year.roll_up")
        query(url, "VACUUM ANALYZE")
        times, net = worker.call("foreign_year.time_reports")
    rows = [
        [name, milliseconds(median(taken)), verdict(median(taken) < TARGET) if "income" in name else ""]
        for name, taken in times.items()
    ]
    table(f"A year of {size:,} transfers in four currencies", ["Report", "Median", f"Under {TARGET} s"], rows)
    if net != earned:
        progress(f"the net income should be {earned}, and is {net}")
    return bool(net == earned)
