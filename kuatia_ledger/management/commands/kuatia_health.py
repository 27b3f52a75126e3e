import json
from typing import Any

from django.core.management.base import CommandError, CommandParser

from ... import health
from ...health.findings import document_of
from ...health.surveys import survey
from .. import ledgers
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
        ledgers.add_arguments(parser, "Check")

    def handle(self, *args: Any, **options: Any) -> None:
        # There is nothing to commit, and preparing to would fail on a database that cannot be reached.
        if options["ledgers"] or options["all_tenants"]:
            found = survey(ledgers.chosen(options), all_tenants=options["all_tenants"])
            states = {f"{name}: ": one.health for name, one in found.items()}
            each = {name: document_of(one.health) for name, one in found.items()}
            document = {"ok": all(state.ok for state in states.values()), "ledgers": each}
        else:
            states = {"": health.check(options["database"])}
            document = document_of(states[""])
        if options["format"] == "json":
            self.stdout.write(json.dumps(document, indent=2))
        else:
            for prefix, state in states.items():
                figures = state.figures.items() if options["verbosity"] > 1 else ()
                for line in (*(f"{name}: {value}" for name, value in figures), *state.problems):
                    self.stdout.write(f"{prefix}{line}")
            if document["ok"] and options["verbosity"]:
                self.stdout.write(
                    self.style.SUCCESS("No problems found." if states else "No tenant has a ledger.")
                )
        if count := sum(len(state.problems) for state in states.values()):
            raise CommandError(f"{count} problem{'s' * (count != 1)} found.")
