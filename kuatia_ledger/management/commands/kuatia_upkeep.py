import signal
import threading
from dataclasses import asdict
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db import DatabaseError, InterfaceError, connections

from ...core.errors import LedgerError
from ...ledger import Ledger
from ...ledger.upkeep.passes import Upkeep
from ..base import LedgerCommand

LONGEST_INTERVAL = 86_400


class Command(LedgerCommand):
    help = "Recover, expire holds, consolidate, number events and refresh caches. Safe to run twice at once."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--forever", action="store_true", help="Keep going until SIGTERM or SIGINT.")
        parser.add_argument("--interval", type=float, default=5, help="Seconds between passes (default 5).")

    def run(self, ledger: Ledger, **options: Any) -> None:
        if not 0 < options["interval"] <= LONGEST_INTERVAL:
            raise CommandError(f"--interval must be more than 0 and at most {LONGEST_INTERVAL:,} seconds")
        if options["forever"]:
            self._run_forever(ledger, options["interval"], options["verbosity"])
        else:
            self._say(_summary(ledger.upkeep()) or "Nothing to do.", options["verbosity"])

    def _run_forever(self, ledger: Ledger, interval: float, verbosity: int) -> None:
        stop = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        while not stop.is_set():
            try:
                self._say(_summary(ledger.upkeep(stopping=stop.is_set)), verbosity)
            except (LedgerError, DatabaseError, InterfaceError) as failure:
                self.stderr.write(f"This pass failed, and the next will reconnect: {failure}")
                connections[ledger.using].close()
            stop.wait(interval)

    def _say(self, summary: str, verbosity: int) -> None:
        if summary and verbosity:
            self.stdout.write(summary)
            self.stdout.flush()


def _summary(done: Upkeep) -> str:
    return ", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in asdict(done).items() if count)
