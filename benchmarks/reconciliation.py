"""Importing and matching a long generated statement, against a year in which every transfer is on that account.

Each statement is reconciled in a copy of the same ledger, by `kuatia_reconcile` in a process of its own.
"""

from argparse import Namespace
from datetime import UTC, datetime, timedelta
from tempfile import TemporaryDirectory

from . import memory
from .server import Server, query
from .tables import progress, table, verdict
from .worker import workers

KINDS = ("varied", "equal")
_TITLES = {"varied": "varied amounts", "equal": "nine in ten amounts equal"}
_BUILDERS = 2
_BATCH = 2_000


def main(server: Server, options: Namespace) -> bool:
    size, lines = options.transfers, min(options.lines, options.transfers // len(KINDS))
    start = (datetime.now(UTC) - timedelta(days=380)).date()
    rows, sound = [], True
    with server.database() as books, TemporaryDirectory() as folder:
        progress(f"building {size:,} transfers")
        with workers(_BUILDERS, books) as builders:
            builders[0].call("bank_history.open_books")
            batches = [range(first, min(first + _BATCH, size)) for first in range(0, size, _BATCH)]
            for first in range(0, len(batches), _BUILDERS):
                turn = list(zip(builders, batches[first : first + _BUILDERS], strict=False))
                for builder, batch in turn:
                    builder.start("bank_history.add_deposits", batch, size, start)
                for builder, _ in turn:
                    builder.result()
                if first % 50 == 0:
                    query(books, "ANALYZE")
            for kind in KINDS:
                builders[0].call(
                    "bank_history.write_statement", f"{folder}/{kind}.csv", kind, lines, size, start
                )
        query(books, "VACUUM ANALYZE")
        for kind in KINDS:
            with server.database(server.name_of(books)) as url:
                usage = memory.manage(
                    url, "kuatia_reconcile", "bank", f"{folder}/{kind}.csv", "--asset", "USD"
                )
                with workers(1, url) as [checker]:
                    matched, wrong = checker.call("bank_history.count_matches")
            sound &= matched > 0 and wrong == 0
            met = verdict(usage.seconds < 120 and usage.megabytes < 300)
            rows.append(
                [
                    _TITLES[kind],
                    f"{usage.seconds:,.0f} s",
                    f"{usage.megabytes:,.0f} MB",
                    f"{matched:,}",
                    wrong,
                    met,
                ]
            )
    header = ["Statement", "Time", "Peak memory", "Matched", "Wrong", "Under 2 minutes and 300 MB"]
    table(f"Importing, matching and reporting {lines:,} lines against {size:,} transfers", header, rows)
    return sound
