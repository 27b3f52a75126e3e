"""Run clients against a PostgreSQL server of this run's own, break things, and check what is left."""

import argparse
import random
import signal
import sys

import django
from django.conf import settings

from ..clusters import Postgres
from . import host


def arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.torture", description=__doc__)
    parser.add_argument("--operations", type=int, default=100_000, help="at least this many (100,000)")
    parser.add_argument("--faults", type=int, default=120, help="spread evenly over the operations (120)")
    parser.add_argument("--seconds", type=float, default=1_800, help="stop and fail after this long (1,800)")
    parser.add_argument("--clients", type=int, default=16, help="processes that move money (16)")
    parser.add_argument(
        "--seed", type=int, default=random.randrange(10**6), help="of the choices, not the timing"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of the server; repeatable"
    )
    return parser.parse_args()


def main():
    options = arguments()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Terminated."))
    # Commit times give the order in which the checks replay history.
    configuration = dict(setting.split("=", 1) for setting in options.set) | {"track_commit_timestamp": "on"}
    with Postgres(**configuration) as server:
        settings.configure(DATABASES={"default": server.settings()}, **host.SETTINGS)
        django.setup()
        from .run import Run

        problems = Run(server, options).carry_out()
    for problem in problems[:50]:
        print("FAILED:", problem)
    print(f"{len(problems):,} problems." if problems else "Every check passed.")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
