import codecs
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from django.core.management.base import CommandError, CommandParser
from django.db.models import Exists, OuterRef, Q, QuerySet

from ... import days
from ...core.names import fold
from ...files import JournalFormat, export_journal
from ...ledger import Ledger
from ...models import Account, Asset, Book, JournalLine, Transfer
from ..base import LedgerCommand, day, progress_bars

BY_EXTENSION: dict[str, JournalFormat] = {".xlsx": "xlsx", ".journal": "hledger", ".hledger": "hledger"}


class Command(LedgerCommand):
    help = "Write the journal as CSV, XLSX or an hledger journal."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("--format", choices=get_args(JournalFormat), help="By default that of the output's name, or csv.")
        add(
            "-o",
            "--output",
            default="-",
            metavar="FILE",
            help="The file, or - for standard output (default).",
        )
        add("--start", type=day, metavar="DATE", help="The first day.")
        add("--end", type=day, metavar="DATE", help="The last day.")
        add("--account", metavar="CODE", help="Only transfers with a line on this account or one below it.")
        add("--asset", metavar="CODE", help="Only transfers with a line in this asset.")
        add("--book", metavar="NAME", help="Only transfers under this book.")

    def run(self, ledger: Ledger, **options: Any) -> None:
        path = None if options["output"] == "-" else Path(options["output"])
        format = options["format"] or BY_EXTENSION.get(path.suffix.lower() if path else "", "csv")
        transfers, done = _selected(ledger.using, options), 0

        def count(more: int) -> None:
            nonlocal done
            done += more
            progress("exporting", done, None)

        # A bar would run into the journal on the same screen.
        with progress_bars(options["verbosity"] if path or not self.stdout.isatty() else 0) as progress:
            chunks = export_journal(transfers, format, bom=bool(path), progress=count)
            if path:
                _save(chunks, path)
            else:
                self._print(chunks, binary=format == "xlsx")

    def _print(self, chunks: Iterable[bytes], *, binary: bool) -> None:
        buffer = getattr(self.stdout, "buffer", None)
        if binary and (buffer is None or self.stdout.isatty()):
            raise CommandError("a workbook is not text; name a file with --output")
        if buffer is None:
            for text in codecs.iterdecode(chunks, "utf-8"):
                self.stdout.write(text, ending="")
        else:
            buffer.writelines(chunks)
            buffer.flush()


def _selected(using: str, options: dict[str, Any]) -> QuerySet[Transfer]:
    transfers, lines = Transfer.objects.using(using), JournalLine.objects.using(using)
    start, end = options["start"], options["end"]
    if start and end and start > end:
        raise CommandError("--start is after --end")
    if start:
        transfers = transfers.filter(effective_at__gte=days.first_instant(start))
    if end:
        transfers = transfers.filter(effective_at__lte=days.last_instant(end))
    # An empty name, as from an unset shell variable, is looked up like any other: it must not lift the filter.
    book, account, asset = options["book"], options["account"], options["asset"]
    if book is not None:
        books = Book.objects.using(using).filter(folded=fold(book))
        transfers = transfers.filter(book__in=_found(books, book))
    if account is not None:
        tree = Q(folded=fold(account)) | Q(folded__startswith=f"{fold(account)}:")
        lines = lines.filter(account__in=_found(Account.objects.using(using).filter(tree), account))
    if asset is not None:
        lines = lines.filter(asset__in=_found(Asset.objects.using(using).filter(folded=fold(asset)), asset))
    if account is not None or asset is not None:
        transfers = transfers.filter(Exists(lines.filter(transfer=OuterRef("seq"))))
    return transfers


def _found(matches: QuerySet[Any], name: str) -> QuerySet[Any]:
    if not matches.exists():
        raise CommandError(f"there is no {matches.model._meta.verbose_name} {name!r}")
    return matches


def _save(chunks: Iterable[bytes], path: Path) -> None:
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device is written to, never replaced.
            with path.open("wb") as stream:
                stream.writelines(chunks)
        else:
            _replace(path.resolve(), chunks)
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror}") from error


def _replace(path: Path, chunks: Iterable[bytes]) -> None:
    """The file gets its name once it is whole. Half a journal still balances, so it would pass for all of it."""
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            file.writelines(chunks)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
