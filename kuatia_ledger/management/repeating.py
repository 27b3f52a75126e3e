"""What the commands that can run for ever, and for many ledgers, share."""

import logging
import signal
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass
from math import inf
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db import Error

from ..core.errors import LedgerError
from ..ledger import Ledger
from ..store.addresses import Address, tenants
from . import ledgers
from .base import LedgerCommand
from .rota import Duty, Rota

logger = logging.getLogger("kuatia_ledger")

LONGEST_INTERVAL = 86_400
CENSUS_SECONDS = 10.0
"""How often the tenants are listed again."""


class RepeatingCommand(LedgerCommand):
    """Makes one pass over each ledger, or with `--forever` one after another, and prints their counts."""

    interval: float = 5
    interval_each: float = 0
    """With many ledgers, the default interval is at least so much for each, so that idle ones cost little."""

    def one_pass(self, ledger: Ledger, **options: Any) -> Any:
        """All that is due in one ledger. Returns a dataclass of counts."""
        raise NotImplementedError

    def duty(self, ledger: Ledger, wake: Callable[[], None], **options: Any) -> Duty:
        """The work of `one_pass`, in turns shared among `count` ledgers. An infinite `interval` asks for one pass."""
        raise NotImplementedError

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("--forever", action="store_true", help="Keep going until SIGTERM or SIGINT.")
        add(
            "--interval",
            type=float,
            help=f"Seconds between passes (default {self.interval:g}, and more for many ledgers).",
        )
        ledgers.add_arguments(parser, "Serve")
        add(
            "--connections",
            type=int,
            default=4,
            help="The most connections to use for several ledgers (default %(default)s).",
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        if options["interval"] is not None and not 0 < options["interval"] <= LONGEST_INTERVAL:
            raise CommandError(f"--interval must be more than 0 and at most {LONGEST_INTERVAL:,} seconds")
        if options["connections"] < 1:
            raise CommandError("--connections must be at least 1")
        if options["forever"] or options["ledgers"] or options["all_tenants"]:
            _Service(self, ledger.using, options).run()
        else:
            counts = asdict(self.one_pass(ledger, **options))
            self.say(_summary(counts) or "Nothing to do.", options["verbosity"])

    def say(self, summary: str, verbosity: int) -> None:
        if summary and verbosity:
            self.stdout.write(summary)
            self.stdout.flush()


@dataclass
class _Told:
    """What has been printed of a ledger's duty, and when."""

    counts: Counter[str]
    at: float


class _Service:
    """One run of a command over a rota."""

    def __init__(self, command: RepeatingCommand, alias: str, options: dict[str, Any]) -> None:
        self.command, self.options, self.own = command, options, Address(alias)
        self.forever, self.many = options["forever"], bool(options["ledgers"] or options["all_tenants"])
        self.rota = Rota(self._begin, self._tell, self._interval(1))
        self.count = 0
        self.told: dict[str, _Told] = defaultdict(lambda: _Told(Counter(), -inf))
        self.failed: set[str] = set()
        self.was_idle = True

    def run(self) -> None:
        found = ledgers.chosen(self.options)
        self.count = 0 if self.options["all_tenants"] else len(found)
        self.rota.seat(found)
        for number in (signal.SIGTERM, signal.SIGINT) if self.forever else ():
            signal.signal(number, lambda *_: self.rota.stop())
        if self.many:
            most = self.options["connections"]
            self.rota.serve_on_threads(min(most, self.count or most))
        else:
            self.rota.serve_here()
        if not self.forever and self.failed:
            raise CommandError(f"The pass failed for {', '.join(sorted(self.failed))}.")
        if not self.forever and self.was_idle:
            self.command.say("Nothing to do.", self.options["verbosity"])

    def _interval(self, count: int) -> float:
        usual = max(self.command.interval, self.command.interval_each * count)
        return (self.options["interval"] or usual) if self.forever else inf

    def _begin(self, address: Address, wake: Callable[[], None]) -> Duty:
        if self.options["all_tenants"] and address.tenant is None:
            return _Census(self._seat_tenants, CENSUS_SECONDS if self.forever else inf)
        self.told.pop(address.name, None)
        pace = {"interval": self._interval(self.count), "count": self.count}
        return self.command.duty(Ledger(using=address.alias), wake, **self.options | pace)

    def _seat_tenants(self) -> None:
        found = tenants(self.own.alias)
        self.count = len(found)
        self.rota.seat([self.own, *found])

    def _tell(self, address: Address, duty: Duty | None, failure: Exception | None) -> None:
        prefix, told = f"{address.name}: " if self.many else "", self.told[address.name]
        is_time = self.forever and time.monotonic() >= told.at + self._interval(self.count)
        if duty and duty.done and (failure or is_time or duty.rest() == inf):
            counts = Counter(asdict(duty.done))
            if summary := _summary(counts - told.counts):
                self.was_idle = False
                self.command.say(prefix + summary, self.options["verbosity"])
            told.counts, told.at = counts, time.monotonic()
        self.failed.discard(address.name)
        if failure:
            if not isinstance(failure, LedgerError | Error):
                logger.error("A pass over %s failed", address.name, exc_info=failure)
            self.failed.add(address.name)
            then = ", and the next will reconnect" if self.forever else ""
            self.command.stderr.write(f"{prefix}This pass failed{then}: {failure}")


class _Census:
    """Listing the tenants is a duty like theirs, so it needs no connection of its own and can fail as they do."""

    done = None
    may_be_cancelled = True

    def __init__(self, take: Callable[[], None], interval: float) -> None:
        self._take, self._interval = take, interval

    def take_turn(self, stopping: Callable[[], bool]) -> None:
        self._take()

    def rest(self) -> float:
        return self._interval

    def wind_up(self) -> bool:
        return False


def _summary(counts: dict[str, int]) -> str:
    return ", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in counts.items() if count)
