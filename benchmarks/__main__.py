"""The command line. It fails on a wrong balance or a failed call, and only reports a missed target."""

import os
import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Callable

from . import (
    audits,
    busy,
    calls,
    citus,
    credits,
    currencies,
    erasure,
    hosts,
    imports,
    mixed,
    rate_files,
    reconciliation,
    scale,
    served,
    throughput,
    upgrade,
    upkeep,
    webhooks,
    workbooks,
)
from .server import Server
from .tables import progress
from .workloads import WORKLOADS

_RELEASE = "b9dd2b6"
_SHORT = (calls, mixed, served, imports, rate_files)
"""These also follow the throughput, unless a mode or some workloads are named."""


def parse(arguments: list[str]) -> Namespace:
    parser = ArgumentParser(
        prog="python -m benchmarks",
        description="Runs on a temporary PostgreSQL, or in databases of its own on the server at DATABASE_URL.",
    )
    modes = parser.add_subparsers(title="modes", required=True)

    mode = modes.add_parser("throughput", help="payments a second, against the peers (the default)")
    mode.set_defaults(main=throughput.main)
    add = mode.add_argument
    add(
        "--workloads",
        nargs="+",
        choices=WORKLOADS,
        default=list(WORKLOADS),
        metavar="NAME",
        help="%(choices)s",
    )
    add("--runs", type=_above(0, int), default=3, help="of each workload on each ledger (default 3)")
    add("--seconds", type=_above(0, float), default=2, help="measured in each run (default 2)")
    add("--warm-up", type=_above(0, float), default=0.5, help="seconds before each run (default 0.5)")
    add("--crowd", type=_above(1, int), default=100_000, help="wallets in the crowd (default 100000)")
    add(
        "--earlier",
        metavar="COMMIT",
        default=_RELEASE,
        help="also this ledger at that commit (default %(default)s, release 1.0); '' for none",
    )
    add("--hordak", action=BooleanOptionalAction, default=True, help="installed in .venv-hordak when needed")
    add(
        "--pgledger",
        metavar="DSN",
        help="a database with pgledger loaded; it is copied, and its server is used",
    )

    mode = modes.add_parser("citus", help=citus.HELP)
    mode.set_defaults(main=citus.main, runs=5, seconds=1, warm_up=0.3)

    mode = modes.add_parser("scale", help="time, size and memory as history grows")
    mode.set_defaults(main=scale.main)
    add = mode.add_argument
    add("--sizes", nargs=2, type=_above(200, int), default=[100_000, 1_000_000], metavar=("SMALL", "LARGE"))
    add("--parts", nargs="+", choices=scale.PARTS, default=scale.PARTS[:-1], help="by default all but memory")
    add("--keep", action="store_true", help="keep the ledgers at DATABASE_URL, and use those kept before")

    mode = modes.add_parser("audit", help=audits.HELP)
    mode.set_defaults(main=audits.main)
    add = mode.add_argument
    add("--transfers", type=_above(200, int), default=100_000, help="in the ledger (default 100000)")
    add("--runs", type=_above(0, int), default=3, help="of each audit (default 3)")
    add("--keep", action="store_true", help="keep the ledger at DATABASE_URL, or use one that scale kept")

    mode = modes.add_parser("workbooks", help="the memory that importing a long workbook takes")
    mode.set_defaults(main=workbooks.main)
    mode.add_argument("--lines", type=_above(999, int), default=1_000_000, help="(default 1000000)")

    mode = modes.add_parser("busy", help="a freeze and upkeep, under full load")
    mode.set_defaults(main=busy.main)
    # The wallets are alike, so they all fall due for upkeep together. A run has to span several such waves.
    mode.add_argument(
        "--seconds", type=_above(0, float), default=300, help="of load beside upkeep (default 300)"
    )

    mode = modes.add_parser(
        "upkeep", help="its time beside that of batches, and one process for many ledgers"
    )
    mode.set_defaults(main=upkeep.main)
    add = mode.add_argument
    add("--parts", nargs="+", choices=upkeep.PARTS, default=upkeep.PARTS, help="by default both")
    add("--batches", type=_above(0, int), default=40, help="of 1,000 payments, before each pass (default 40)")
    add("--ledgers", type=_above(0, int), default=200, help="each in a database of its own (default 200)")
    add("--seconds", type=_above(0, float), default=90, help="of deposits in those (default 90)")

    mode = modes.add_parser("reconciliation", help="time and memory to import and match a long statement")
    mode.set_defaults(main=reconciliation.main)
    add = mode.add_argument
    add("--lines", type=_above(9, int), default=100_000, help="in each statement (default 100000)")
    add("--transfers", type=_above(9, int), default=1_000_000, help="in the ledger (default 1000000)")

    mode = modes.add_parser("currencies", help="the reports in one currency, over a long year")
    mode.set_defaults(main=currencies.main)
    mode.add_argument("--transfers", type=_above(9, int), default=1_000_000, help="(default 1000000)")

    mode = modes.add_parser("erasure", help=erasure.HELP)
    mode.set_defaults(main=erasure.main)
    mode.add_argument(
        "--transfers", type=_above(9, int), default=100_000, help="of the account (default 100000)"
    )

    mode = modes.add_parser("webhooks", help="messages a second to one endpoint, and the sender's memory")
    mode.set_defaults(main=webhooks.main)
    mode.add_argument("--backlog", type=_above(19, int), default=100_000, help="events (default 100000)")

    mode = modes.add_parser("credits", help="a charge against a payment, and the admin over many grants")
    mode.set_defaults(main=credits.main)
    add = mode.add_argument
    add("--seconds", type=_above(0, float), default=12, help="of timed calls (default 12)")
    add("--spent", type=_above(3, int), default=1_000, help="grants of one wallet (default 1000)")
    add(
        "--wallets",
        type=_above(-1, int),
        default=100_000,
        help="of three grants; 0 for none (default 100000)",
    )

    mode = modes.add_parser("upgrade", help="migrating a long ledger while an earlier release keeps paying")
    mode.set_defaults(main=upgrade.main)
    add = mode.add_argument
    add("--earlier", metavar="COMMIT", default=_RELEASE, help="(default %(default)s, release 1.0)")
    add("--transfers", type=_above(9, int), default=1_000_000, help="in the ledger (default 1000000)")
    add("--seconds", type=_above(3, float), default=60, help="of payments, around migrate (default 60)")

    mode = modes.add_parser("hosts", help=hosts.HELP)
    mode.set_defaults(main=hosts.main)
    add = mode.add_argument
    add("--seconds", type=_above(0, float), default=hosts.SECONDS, help="for each row (default %(default)s)")
    add("--crowd", type=_above(1, int), default=hosts.CROWD, help="wallets (default %(default)s)")

    for module in _SHORT:
        mode = modes.add_parser(module.__name__.rpartition(".")[2], help=module.HELP)
        mode.set_defaults(main=lambda server, _, module=module: module.report(server))

    named = arguments and arguments[0] in (*modes.choices, "-h", "--help")
    return parser.parse_args(arguments if named else ["throughput", *arguments])


def _above(least: int, kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not kind(text) > least:
            raise ArgumentTypeError(f"it must be above {least}")
        return kind(text)

    return number


def main() -> int:
    options = parse(sys.argv[1:])
    # So that workers are ended and databases dropped, as on an interrupt.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server = Server(os.environ.get("DATABASE_URL") or getattr(options, "pgledger", None))
    print(server.describe(), flush=True)
    sound = options.main(server, options)
    if options.main is throughput.main and not {"throughput", "--workloads"} & {*sys.argv}:
        for module in (*_SHORT, hosts):
            sound &= module.report(server)
    progress("done" if sound else "done, with failures")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
