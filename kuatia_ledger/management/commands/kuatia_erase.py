from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandError, CommandParser

from ...core.erasure import FIELDS
from ...ledger import Ledger
from ..base import LedgerCommand


class Command(LedgerCommand):
    help = "Erase a person's texts for good. It shows what would go, and asks first. Money never changes."

    def add_arguments(self, parser: CommandParser) -> None:
        for name, given, meaning in (
            ("account", "CODE", "An account whose texts are to go, with those of its transfers."),
            ("transfer", "ID", "A transfer whose texts are to go."),
            ("actor", "TEXT", "An actor to erase wherever it stands."),
        ):
            parser.add_argument(
                f"--{name}",
                dest=f"{name}s",
                action="append",
                default=[],
                metavar=given,
                help=f"{meaning} Repeatable.",
            )
        parser.add_argument(
            "--keep", action="append", default=[], choices=FIELDS, help="A field to retain. Repeatable."
        )
        parser.add_argument("--reason", default="", help="It stays on record, so it should name nobody.")
        parser.add_argument("--by", default="", metavar="ACTOR", help="Who is erasing, for the record.")
        parser.add_argument("--dry-run", action="store_true", help="Only show what would go.")
        parser.add_argument(
            "--noinput", "--no-input", action="store_false", dest="interactive", help="Do not ask."
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        wanted = {name: options[name] for name in ("accounts", "transfers", "actors", "keep")}
        if options["dry_run"] or options["interactive"]:
            plan = ledger.plan_erasure(**wanted)
            self._list("These rows would lose a text:", plan.rows)
            if plan.unfinished:
                raise CommandError(f"This work has to end first: {', '.join(plan.unfinished)}.")
            if options["dry_run"]:
                return
            if not _confirmed():
                raise CommandError("Nothing was erased.")
        erasure = ledger.erase(**wanted, reason=options["reason"], actor=options["by"])
        self._list("These rows lost a text:", erasure.rows)
        self.stdout.write(self.style.SUCCESS(f"Erasure {erasure} has finished."))

    def _list(self, title: str, rows: Mapping[str, int]) -> None:
        self.stdout.write(title if rows else "No text is there to erase.")
        for kind, count in sorted(rows.items()):
            self.stdout.write(f"{count:>9,}  {kind}")


def _confirmed() -> bool:
    try:
        return input('This cannot be undone. Type "erase" to go on: ').strip() == "erase"
    except EOFError:
        raise CommandError("Nothing was erased, because nobody could be asked. Give --noinput.") from None
