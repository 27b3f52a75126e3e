import sys
from typing import Any, get_args

from django.core.management.base import CommandError, CommandParser

from ....files.options import DateOrder, DecimalMark
from ....ledger import Ledger
from ....management.base import LedgerCommand
from ...errors import UnreadableRates
from ...facade import Rates

OPTIONS = (
    "base",
    "correct",
    "dry_run",
    "source",
    "reason",
    "actor",
    "decimal_mark",
    "date_order",
    "encoding",
    "sheet",
)


class Command(LedgerCommand):
    help = "Import exchange rates: the ECB's CSV, ZIP or XML, hledger's prices, or a table."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", help="The file, or - for standard input.")
        parser.add_argument("--base", default="", help="For a table with a column for each currency.")
        parser.add_argument("--correct", action="store_true", help="Replace stored rates that differ.")
        parser.add_argument("--dry-run", action="store_true", help="Store nothing.")
        parser.add_argument("--source", default="", help="Where the rates come from, such as ECB.")
        parser.add_argument("--reason", default="", help="Why they are imported.")
        parser.add_argument("--actor", default="", help="Who imports them.")
        parser.add_argument("--decimal-mark", choices=get_args(DecimalMark))
        parser.add_argument("--date-order", choices=get_args(DateOrder))
        parser.add_argument("--encoding", default="")
        parser.add_argument("--sheet", default="")

    def run(self, ledger: Ledger, **options: Any) -> None:
        file = sys.stdin.buffer if options["file"] == "-" else options["file"]
        try:
            result = Rates(ledger=ledger).import_file(file, **{name: options[name] for name in OPTIONS})
        except OSError as error:
            raise CommandError(f"{options['file']} cannot be read: {error.strerror}") from error
        except UnreadableRates as refusal:
            flag = f" (--{refusal.field.replace('_', '-')})" if refusal.field in OPTIONS else ""
            raise CommandError(f"{refusal}{flag}") from refusal
        for notice in result.notices:
            self.stderr.write(f"Notice: {notice}", self.style.WARNING)
        if options["verbosity"]:
            counts = f"{result.added:,} added, {result.corrected:,} corrected, {result.known:,} there already"
            lead = "Nothing was stored. It would be" if options["dry_run"] else "Rates"
            self.stdout.write("\n".join([f"{lead}: {counts}.", *result.newest]))
