from typing import Any

from django.core.management.base import CommandError, CommandParser

from ... import audit
from ...audit.scan import LISTED
from ...ledger import Ledger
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

    def run(self, ledger: Ledger, **options: Any) -> None:
        head = None if options["head"] is None else audit.Head.parse(options["head"])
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


def _verdict(result: audit.Verification) -> str:
    count = len(result.problems)
    verdict = f"{count:,} problem{'s' * (count != 1)} found."
    if result.truncated:
        verdict = f"More than {verdict} Only the first {LISTED} of each check are listed."
    if any(problem.check == "caches" for problem in result.problems):
        verdict += " --rebuild-caches repairs the caches."
    return verdict
