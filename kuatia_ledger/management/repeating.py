"""What the commands that can run for ever share."""

import signal
import threading
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db import DatabaseError, InterfaceError, close_old_connections, connections

from ..core.errors import LedgerError
from ..ledger import Ledger
from .base import LedgerCommand

LONGEST_INTERVAL = 86_400


class RepeatingCommand(LedgerCommand):
    """Makes one pass, or with `--forever` one after another, and prints the counts of each."""

    interval: float = 5

    def one_pass(self, ledger: Ledger, stopping: Callable[[], bool], **options: Any) -> Any:
        """Returns a dataclass of counts."""
        raise NotImplementedError

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--forever", action="store_true", help="Keep going until SIGTERM or SIGINT.")
        parser.add_argument(
            "--interval",
            type=float,
            default=self.interval,
            help="Seconds between passes (default %(default)s).",
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        if not 0 < options["interval"] <= LONGEST_INTERVAL:
            raise CommandError(f"--interval must be more than 0 and at most {LONGEST_INTERVAL:,} seconds")
        if options["forever"]:
            self._run_forever(ledger, **options)
        else:
            done = self.one_pass(ledger, lambda: False, **options)
            self._say(_summary(done) or "Nothing to do.", options["verbosity"])

    def _run_forever(self, ledger: Ledger, **options: Any) -> None:
        stop = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        while not stop.is_set():
            try:
                self._say(_summary(self.one_pass(ledger, stop.is_set, **options)), options["verbosity"])
            except (LedgerError, DatabaseError, InterfaceError) as failure:
                self.stderr.write(f"This pass failed, and the next will reconnect: {failure}")
                connections.close_all()
            # A pass is as a request is to Django, so `CONN_MAX_AGE` and `CONN_HEALTH_CHECKS` apply.
            close_old_connections()
            stop.wait(options["interval"])

    def _say(self, summary: str, verbosity: int) -> None:
        if summary and verbosity:
            self.stdout.write(summary)
            self.stdout.flush()


def _summary(done: Any) -> str:
    return ", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in asdict(done).items() if count)
