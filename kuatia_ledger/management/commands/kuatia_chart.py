from pathlib import Path
from typing import Any

from django.core.management.base import CommandError, CommandParser

from ...files import export_chart, import_chart, write_table
from ...ledger import Ledger
from ..base import LedgerCommand


class Command(LedgerCommand):
    help = "Import a chart of accounts from a file with the columns code, name and type, or print it as CSV."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("action", choices=("import", "export"))
        parser.add_argument("file", nargs="?", type=Path, help="The CSV, TSV or XLSX file to import.")
        parser.add_argument("--dry-run", action="store_true", help="Show what the import would do.")

    def run(self, ledger: Ledger, **options: Any) -> None:
        if (options["action"] == "import") != bool(options["file"]):
            raise CommandError("import takes a file, and export prints to standard output")
        if options["file"]:
            return self._import(ledger, options["file"], options["dry_run"])
        for chunk in write_table(*export_chart(using=ledger.using)):
            self.stdout.write(chunk.decode().replace("\r\n", "\n"), ending="")
        return None

    def _import(self, ledger: Ledger, path: Path, dry_run: bool) -> None:
        try:
            with path.open("rb") as file:
                result = import_chart(file, dry_run=dry_run, using=ledger.using)
        except OSError as error:
            raise CommandError(f"cannot read {path}: {error.strerror}") from None
        if not result.ok:
            raise CommandError("\n".join(["nothing was changed:", *map(str, result.problems)]))
        for _, account, opened in result.changes:
            settings = f"{account.type or 'no type'}, {account.policy}"
            self.stdout.write(f"{'open' if opened else 'change'} {account.code} ({settings})")
        counts = f"{result.opened} opened, {result.changed} changed, {result.unchanged} already there"
        self.stdout.write(f"Dry run, so nothing was kept: {counts}." if dry_run else f"Accounts: {counts}.")
