import codecs
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from django.core.management.base import CommandError, CommandParser
from django.db.models import Exists, OuterRef, Q, QuerySet
from tqdm import tqdm

from ... import days
from ...core.names import fold
from ...files import JournalFormat, export_journal
from ...ledger import Ledger
from ...models import Account, Asset, Book, JournalLine, Transfer
from ..base import LedgerCommand, day

BY_EXTENSION: dict[str, JournalFormat] = {".xlsx": "xlsx", ".journal": "hledger", ".hledger": "hledger"}


class Command(LedgerCommand):
    help = "Write the journal as CSV, XLSX or an hledger journal."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("--format", choices=get_args(JournalFormat), help="by default that of the output's name, or csv")
        add("-o", "--output", type=Path, metavar="FILE", help="by default standard output")
        add("--start", type=day, metavar="DATE", help="the first day")
        add("--end", type=day, metavar="DATE", help="the last day")
        add("--account", metavar="CODE", help="only transfers with a line on this account or one below it")
        add("--asset", metavar="CODE", help="only transfers with a line in this asset")
        add("--book", metavar="NAME", help="only transfers under this book")

    def run(self, ledger: Ledger, **options: Any) -> None:
        path = options["output"] and Path(options["output"])
        format = options["format"] or BY_EXTENSION.get(path.suffix.lower() if path else "", "csv")
        transfers = _selected(ledger.using, options)
        quiet = not options["verbosity"] or (not path and self.stdout.isatty())
        with tqdm(desc="exporting", unit=" transfers", delay=1, disable=quiet or None) as bar:
            chunks = export_journal(transfers, format, bom=bool(path), progress=bar.update)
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
    if name := options["book"]:
        transfers = transfers.filter(
            book__in=_found(Book.objects.using(using).filter(folded=fold(name)), name)
        )
    if code := options["account"]:
        tree = Q(folded=fold(code)) | Q(folded__startswith=f"{fold(code)}:")
        lines = lines.filter(account__in=_found(Account.objects.using(using).filter(tree), code))
    if code := options["asset"]:
        lines = lines.filter(asset__in=_found(Asset.objects.using(using).filter(folded=fold(code)), code))
    if options["account"] or options["asset"]:
        transfers = transfers.filter(Exists(lines.filter(transfer=OuterRef("seq"))))
    return transfers


def _found(matches: QuerySet[Any], name: str) -> QuerySet[Any]:
    if not matches.exists():
        raise CommandError(f"there is no {matches.model._meta.verbose_name} {name!r}")
    return matches


def _save(chunks: Iterable[bytes], path: Path) -> None:
    try:
        file = path.open("wb")
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror}") from error
    try:
        with file:
            file.writelines(chunks)
    except BaseException:
        # Half a journal still balances, so it would pass for the whole.
        if path.is_file() and not path.is_symlink():
            path.unlink()
        raise
