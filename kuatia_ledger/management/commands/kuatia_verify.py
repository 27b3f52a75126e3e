from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db import DatabaseError, connections

from ... import audit
from ...audit.jobs import obstacle
from ...audit.scan import LISTED
from ...ledger import Ledger
from ...sql import migrating
from ...store import store_for
from ...store.failures import first_line
from ..base import LedgerCommand, progress_bars


class Command(LedgerCommand):
    help = "Audit the ledger from one snapshot. Exits with 1, and names the rows, if anything is wrong."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--head",
            metavar="NUMBER:HASH",
            help="A head printed earlier. History up to it must be unchanged.",
        )
        parser.add_argument(
            "--incremental",
            action="store_true",
            help="Check what is new since the last clean audit, and reread a slice of the rest.",
        )
        parser.add_argument(
            "--cycle",
            type=int,
            metavar="RUNS",
            help="With --incremental, reread all of history in this many runs.",
        )
        parser.add_argument(
            "--jobs", type=int, default=1, metavar="N", help="Share a whole audit among this many processes."
        )
        parser.add_argument(
            "--rebuild-caches", action="store_true", help="First make the caches again from the journal."
        )
        parser.add_argument(
            "--reinstall-guards",
            action="store_true",
            help="First install the guards afresh. On PostgreSQL, connect as the owner of the tables.",
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        head = None if options["head"] is None else audit.Head.parse(options["head"])
        if options["reinstall_guards"]:
            self.stdout.write(_reinstall_guards(ledger.using))
        if options["rebuild_caches"]:
            audit.rebuild_caches(ledger.using)
        self.check(databases=[ledger.using], tags=["database"])
        asked = {name: options[name] for name in ("incremental", "cycle", "jobs")}
        with progress_bars(options["verbosity"]) as progress:
            result = audit.verify(ledger.using, head=head, progress=progress, **asked)
        if options["incremental"] and not result.incremental:
            self.stdout.write("There was no clean audit to start from, so this is a whole one.")
        store = store_for(ledger.using)
        if options["jobs"] > 1 and not result.incremental and (reason := store.run(lambda: obstacle(store))):
            self.stdout.write(f"It ran as one job, because {reason}.")
        for problem in result.problems:
            self.stdout.write(str(problem))
        self.stdout.write(
            f"Checked {result.transfers:,} transfers, {result.accounts:,} accounts and {result.events:,} events."
        )
        for line in _coverage(result):
            self.stdout.write(line)
        if options["incremental"] and not result.kept:
            self.stdout.write("This result could not be kept, so the next audit will not carry on from it.")
        self.stdout.write(f"Head: {result.head}")
        if not result.ok:
            raise CommandError(_verdict(result))
        self.stdout.write(self.style.SUCCESS(f"No problems found{' in those' * result.incremental}."))


def _coverage(result: audit.Verification) -> Iterator[str]:
    if result.since and result.cycle and result.all_checked_since:
        run, runs, _ = result.cycle
        yield f"They are what is new since {_when(result.since)}, and slice {run} of {runs} of older history."
        yield f"All of history has been checked since {_when(result.all_checked_since)}."
    if result.erased or result.erasures:
        yield f"Erased rows, which are checked against the records of their erasures: {result.erased:,}."
        yield from (f"  {erasure}" for erasure in result.erasures)


def _when(instant: datetime) -> str:
    return f"{instant.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def _reinstall_guards(using: str) -> str:
    if connections[using].vendor != "postgresql":
        migrating.install(using)
        return "Installed SQLite's guards afresh."
    try:
        left_out = migrating.install(using, afresh=True)
    except DatabaseError as error:
        raise CommandError(
            f"The guards were not all installed: {first_line(error)}. "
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
