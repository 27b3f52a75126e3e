from collections.abc import Callable
from typing import Any

from django.core.management.base import CommandParser

from ...ledger import Ledger, Upkeep
from ...ledger.upkeep import deferrals
from ...store import store_for
from ..repeating import RepeatingCommand


class Command(RepeatingCommand):
    help = "Recover, expire holds, consolidate, number events and refresh caches. Safe to run twice at once."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--retry-deferred",
            action="store_true",
            help="Start afresh on the items that passes have put off.",
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        if options["retry_deferred"]:
            deferrals.start_afresh(store_for(ledger.using))
        super().run(ledger, **options)

    def one_pass(self, ledger: Ledger, stopping: Callable[[], bool], **options: Any) -> Upkeep:
        return ledger.upkeep(stopping=stopping)
