from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db import DatabaseError, connections

from ... import audit
from ...audit.scan import LISTED
from ...ledger import Ledger
from ...sql import migrating
from ..base import LedgerCommand, progress_bars


class Command(LedgerCommand):
    help = "Audit the whole ledger from one snapshot. Exits with 1, and names the rows, if anything is wrong."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--head",
            metavar="NUMBER:HASH",
            help="A head printed earlier. History up to it must be unchanged.",
        )
        parser.add_argument(
            "--rebuild-caches", action="store_true", help="First make the caches again from the journal."
        )
        parser.add_argument(
            "--reinstall-guards",
            action="store_true",
            help="First install PostgreSQL's guards afresh. Connect as the owner of the tables.",
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        head = None if options["head"] is None else audit.Head.parse(options["head"])
        if options["reinstall_guards"]:
            self.stdout.write(_reinstall_guards(ledger.using))
        if options["rebuild_caches"]:
            audit.rebuild_caches(ledger.using)
        self.check(databases=[ledger.using], tags=["database"])
        with progress_bars(options["verbosity"]) as progress:
            result = audit.verify(ledger.using, head=head, progress=progress)
        for problem in result.problems:
            self.stdout.write(str(problem))
        self.stdout.write(
            f"Checked {result.transfers:,} transfers, {result.accounts:,} accounts and {result.events:,} events."
        )
        self.stdout.write(f"Head: {result.head}")
        if not result.ok:
            raise CommandError(_verdict(result))
        self.stdout.write(self.style.SUCCESS("No problems found."))


def _reinstall_guards(using: str) -> str:
    if connections[using].vendor != "postgresql":
        return "SQLite has no guards to install."
    try:
        left_out = migrating.install(using, afresh=True)
    except DatabaseError as error:
        raise CommandError(
            f"The guards were not all installed: {str(error).splitlines()[0]}. "
            "Connect as the owner of the tables, while no long transaction is using them."
        ) from error
    if left_out:
        raise CommandError(
            f"The guards of {', '.join(left_out)} were not installed, because the tables are not this release's. "
            "Run migrate with the newest release."
        )
    return "Installed the guards afresh."


def _verdict(result: audit.Verification) -> str:
    count = len(result.problems)
    verdict = f"{count:,} problem{'s' * (count != 1)} found."
    if result.truncated:
        verdict = f"More than {verdict} Only the first {LISTED} of each check are listed."
    if any(problem.check == "caches" for problem in result.problems):
        verdict += " --rebuild-caches repairs the caches."
    return verdict
