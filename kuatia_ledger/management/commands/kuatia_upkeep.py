from collections.abc import Callable
from typing import Any

from django.core.management.base import CommandError, CommandParser

from ...ledger import Ledger, Upkeep
from ...ledger.context import Context
from ...ledger.upkeep import deferrals, jobs, passes
from ...store import store_for
from ..ledgers import listed
from ..repeating import RepeatingCommand
from ..rota import Duty


class Command(RepeatingCommand):
    help = "Recover, expire holds, consolidate, number events and refresh caches. Safe to run twice at once."
    interval_each = 0.15

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--only",
            nargs="+",
            action="extend",
            metavar="JOB",
            help=f"Run only these jobs, out of: {', '.join(jobs.installed())}.",
        )
        parser.add_argument(
            "--retry-deferred",
            action="store_true",
            help="Start afresh on the items that passes have put off.",
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        only, installed = listed(options["only"] or []), jobs.installed()
        if unknown := [name for name in only if name not in installed]:
            raise CommandError(f"--only: there is no job {unknown[0]!r}; choose from {', '.join(installed)}")
        super().run(ledger, **options | {"only": only or None, "retried": set()})

    def one_pass(self, ledger: Ledger, **options: Any) -> Upkeep:
        self._retry_deferred(ledger, **options)
        return passes.upkeep(Ledger, Context(store_for(ledger.using)), lambda: False, options["only"])

    def duty(self, ledger: Ledger, wake: Callable[[], None], **options: Any) -> Duty:
        self._retry_deferred(ledger, **options)
        return passes.Keeper(Ledger, ledger.using, options["only"], options["interval"], options["count"])

    def _retry_deferred(self, ledger: Ledger, **options: Any) -> None:
        """Once for each ledger, and not again after each failure."""
        store = store_for(ledger.using)
        which = (store.alias, vars(store.connection).get("schema_name"))
        if options["retry_deferred"] and which not in options["retried"]:
            deferrals.start_afresh(store)
            options["retried"].add(which)
