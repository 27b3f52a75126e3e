import signal
import threading
from dataclasses import asdict
from typing import Any

from django.core.management.base import CommandParser
from django.db import DatabaseError, InterfaceError, connections

from ...core.errors import LedgerError
from ...ledger import Ledger
from ..base import LedgerCommand


class Command(LedgerCommand):
    help = "Recover, expire holds, consolidate, number events and refresh caches. Safe to run twice at once."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--forever", action="store_true", help="Keep going until SIGTERM or SIGINT.")
        parser.add_argument("--interval", type=float, default=5, help="Seconds between passes (default 5).")

    def run(self, ledger: Ledger, **options: Any) -> None:
        if options["forever"]:
            self._run_forever(ledger, options["interval"])
        else:
            self.stdout.write(_summary(asdict(ledger.upkeep())) or "Nothing to do.")

    def _run_forever(self, ledger: Ledger, interval: float) -> None:
        stop = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        while not stop.is_set():
            try:
                if summary := _summary(asdict(ledger.upkeep(stopping=stop.is_set))):
                    self.stdout.write(summary)
                    self.stdout.flush()
            except (LedgerError, DatabaseError, InterfaceError) as failure:
                self.stderr.write(f"This pass failed, and the next will reconnect: {failure}")
                connections[ledger.using].close()
            stop.wait(interval)


def _summary(done: dict[str, int]) -> str:
    return ", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in done.items() if count)
