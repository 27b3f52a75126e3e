import json
from typing import Any

from django.core.management.base import CommandError, CommandParser

from ... import health
from ..base import LedgerCommand


class Command(LedgerCommand):
    help = "Say whether the ledger needs somebody, and what to do. It writes nothing, and exits with 1 on a problem."
    # They load the URLs and every screen, which takes longer than the check does.
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--format",
            choices=("text", "json"),
            default="text",
            help="json has the figures too, as text does with -v 2.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        # There is nothing to commit, and preparing to would fail on a database that cannot be reached.
        state = health.check(options["database"])
        if options["format"] == "json":
            self.stdout.write(json.dumps(state.document(), indent=2))
        else:
            figures = state.figures.items() if options["verbosity"] > 1 else ()
            for line in (*(f"{name}: {value}" for name, value in figures), *state.problems):
                self.stdout.write(str(line))
            if state.ok and options["verbosity"]:
                self.stdout.write(self.style.SUCCESS("No problems found."))
        if count := len(state.problems):
            raise CommandError(f"{count} problem{'s' * (count != 1)} found.")
