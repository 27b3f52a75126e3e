import sys
from argparse import ArgumentTypeError
from contextlib import AbstractContextManager, nullcontext
from typing import IO, Any, get_args

from django.core.management.base import CommandError, CommandParser

from ...files import ImportOptions, ImportResult, import_file
from ...files.options import DateOrder, DecimalMark
from ...ledger import Ledger
from ..base import LedgerCommand, day, progress_bars

PASSED_ON = (
    "dry_run",
    "create_missing",
    "asset",
    "date",
    "decimal_mark",
    "date_order",
    "encoding",
    "sheet",
    "book",
    "repeat",
    "mark_closing",
)
MOST_NAMED = 20


class Command(LedgerCommand):
    help = "Post a journal or a list of payments from a CSV, TSV or XLSX file, all or nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        repeatable: dict[str, Any] = {"action": "append", "default": []}
        add("file", help="The file, or - for standard input.")
        add("--dry-run", action="store_true", help="Check everything, funds included, and write nothing.")
        add("--create-missing", action="store_true", help="Create unknown accounts (as SYSTEM) and assets.")
        add("--asset", default="", metavar="CODE", help="The asset of rows that name none.")
        add("--date", type=day, help="The date of a file that has no date column.")
        add("--decimals", type=_decimals, metavar="CODE=NUMBER", help="For a new asset.", **repeatable)
        add("--column", type=_column, metavar="COLUMN=HEADER", help="Map a header.", **repeatable)
        add(
            "--decimal-mark", choices=get_args(DecimalMark), metavar="MARK", help="'.' or ',': settles 1,000."
        )
        add("--date-order", choices=get_args(DateOrder), help="Settles 03/04/2026.")
        add("--encoding", default="", help="For text that is not UTF-8, UTF-16 or Windows-1252.")
        add("--sheet", default="", help="The sheet to read, where several hold entries.")
        add("--book", default="", help="The book to post under.")
        add("--repeat", default="", metavar="LABEL", help="Post entries again, once for each label.")
        add("--mark-closing", action="store_true", help="Mark the entries that look like closing entries.")

    def run(self, ledger: Ledger, **options: Any) -> None:
        with _opened(str(options["file"])) as file, progress_bars(options["verbosity"]) as progress:
            settings = ImportOptions(
                **{name: options[name] for name in PASSED_ON},
                decimals=dict(options["decimals"]),
                columns=dict(options["column"]),
                actor="kuatia_import",
                progress=progress,
            )
            result = import_file(file, settings, using=ledger.using)
        if result.program and options["verbosity"]:
            self._say(f"Recognised the layout of {result.program}.")
        for notice in result.notices if options["verbosity"] else ():
            self._say(f"Notice: {notice}")
        if not result.ok:
            raise CommandError("\n".join([result.summary, *map(str, result.problems)]))
        if options["verbosity"]:
            self._describe(result, everything=options["verbosity"] > 1)

    def _describe(self, result: ImportResult, *, everything: bool) -> None:
        verb = "Would create" if result.dry_run else "Created"
        for noun, codes in (("asset", result.created_assets), ("account", result.created_accounts)):
            named = codes if everything or len(codes) <= MOST_NAMED else (*codes[:3], "... (-v 2 lists all)")
            if codes:
                self._say(f"{verb} {len(codes):,} {noun}{'s' * (len(codes) > 1)}: {', '.join(named)}")
        for total in result.totals:
            self._say(f"Total: {total}")
        self._say(self.style.SUCCESS(result.summary))

    def _say(self, text: str) -> None:
        # By now the entries are posted, so a letter that the terminal lacks must not end the command.
        encoding = getattr(self.stdout, "encoding", None) or "utf-8"
        self.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def _opened(path: str) -> AbstractContextManager[IO[bytes]]:
    try:
        return nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb")
    except OSError as error:
        raise CommandError(f"cannot read {path}: {error.strerror}") from error


def _column(text: str) -> tuple[str, str]:
    column, equals, header = text.partition("=")
    if not equals:
        raise ArgumentTypeError("write it as COLUMN=HEADER, such as date=Booked")
    return column.strip().lower(), header.strip()


def _decimals(text: str) -> tuple[str, int]:
    code, _, number = text.rpartition("=")
    if not code or not number.strip().isdecimal():
        raise ArgumentTypeError("write it as CODE=NUMBER, such as BTC=8")
    return code.strip(), int(number)
