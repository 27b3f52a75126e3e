import sys
from argparse import ArgumentTypeError
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import IO, Any

from django.core.management.base import CommandError, CommandParser
from tqdm import tqdm

from ...files import ImportOptions, ImportResult, import_file
from ...files.options import Progress, Stage
from ...ledger import Ledger
from ..base import LedgerCommand, day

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
)
MOST_NAMED = 20


class Command(LedgerCommand):
    help = "Post a journal or a list of payments from a CSV, TSV or XLSX file, all or nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("file", help="the file, or - for standard input")
        add("--dry-run", action="store_true", help="check everything, funds included, and write nothing")
        add("--create-missing", action="store_true", help="create unknown accounts (as SYSTEM) and assets")
        add("--asset", default="", metavar="CODE", help="the asset of rows that name none")
        add("--date", type=day, help="the date of a file that has no date column")
        many: dict[str, Any] = {"action": "append", "default": []}
        add(
            "--decimals", type=_decimals, metavar="CODE=NUMBER", help="decimals of an asset to create", **many
        )
        add("--column", type=_column, metavar="COLUMN=HEADER", help="the file's header for a column", **many)
        add(
            "--decimal-mark",
            choices=[".", ","],
            metavar="MARK",
            help="'.' or ',', where the file cannot tell",
        )
        add("--date-order", choices=["dmy", "mdy", "ymd"], help="where the file cannot tell")
        add("--encoding", default="", help="for text that is not UTF-8, UTF-16 or Windows-1252")
        add("--sheet", default="", help="the sheet to read, where several hold entries")
        add("--book", default="", help="the book to post under")
        add(
            "--repeat", default="", metavar="LABEL", help="post entries again on purpose, once for each label"
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        with _opened(str(options["file"])) as file, _progress_bars(options["verbosity"]) as progress:
            settings = ImportOptions(
                **{name: options[name] for name in PASSED_ON},
                decimals=dict(options["decimals"]),
                columns=dict(options["column"]),
                actor="kuatia_import",
                progress=progress,
            )
            result = import_file(file, settings, using=ledger.using)
        for notice in result.notices if options["verbosity"] else ():
            self.stdout.write(f"Notice: {notice}")
        if not result.ok:
            raise CommandError("\n".join([result.summary, *map(str, result.problems)]))
        if options["verbosity"]:
            self._describe(result, everything=options["verbosity"] > 1)

    def _describe(self, result: ImportResult, *, everything: bool) -> None:
        verb = "Would create" if result.dry_run else "Created"
        for noun, codes in (("asset", result.created_assets), ("account", result.created_accounts)):
            named = codes if everything or len(codes) <= MOST_NAMED else (*codes[:3], "... (-v 2 lists all)")
            if codes:
                self.stdout.write(f"{verb} {len(codes):,} {noun}{'s' * (len(codes) > 1)}: {', '.join(named)}")
        for total in result.totals:
            self.stdout.write(f"Total: {total}")
        self.stdout.write(self.style.SUCCESS(result.summary))


def _opened(path: str) -> AbstractContextManager[IO[bytes]]:
    try:
        return nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb")
    except OSError as error:
        raise CommandError(f"cannot read {path}: {error.strerror}") from error


@contextmanager
def _progress_bars(verbosity: int) -> Iterator[Progress]:
    """One bar for each stage, once it has taken a second: on a terminal, or anywhere with `-v 2`."""
    bars: dict[Stage, tqdm[Any]] = {}
    hidden = None if verbosity == 1 else not verbosity

    def show(stage: Stage, done: int, total: int | None) -> None:
        if stage not in bars:
            close()
            unit = " entries" if stage == "posting" else " rows"
            bars[stage] = tqdm(desc=stage, total=total, unit=unit, delay=1, disable=hidden)
        bars[stage].update(done - bars[stage].n)

    def close() -> None:
        for bar in bars.values():
            bar.close()

    try:
        yield show
    finally:
        close()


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
