from argparse import BooleanOptionalAction
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar, get_args

from django.core.management.base import CommandError, CommandParser

from ....core.errors import LedgerError
from ....ledger import Ledger
from ....management.base import LedgerCommand, day
from ....models import JournalLine
from ...errors import UnreadableStatement
from ...facade import Reconciliation
from ...matcher.certain import WINDOW
from ...models import BankAccount
from ...reading.results import Doubt
from ...reading.statements import Layout, Signs
from .. import texts

Result = TypeVar("Result")


class Command(LedgerCommand):
    help = "Import a bank statement, make the certain matches, and print the report. Without a file, only print it."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("account", help="The code of the ledger's account.")
        add(
            "file",
            nargs="?",
            help="A statement: OFX, QFX, CAMT, MT940, MT942, BAI2, QIF, CSV, XLSX, or a ZIP of them.",
        )
        add("--at", type=day, help="The day of the report (default today).")
        add("--asset", help="Needed where the account has several.")
        add("--number", default="", help="Which of the file's accounts this is.")
        add("--closing", help="The closing balance, for a file that has none. What you owe has a minus.")
        add(
            "--column", action="append", default=[], metavar="NAME=HEADER", help="Remembered for the account."
        )
        add("--date-order", choices=("dmy", "mdy", "ymd"))
        add("--decimal-mark", choices=(".", ","))
        add("--signs", choices=get_args(Signs), help="What a minus means.")
        add("--encoding")
        add("--sheet")
        add("--money-out-positive", action=BooleanOptionalAction, help="As on some card statements.")
        add(
            "--window", type=int, default=WINDOW, help=f"How many days apart lines may be (default {WINDOW})."
        )
        add("--sign-off", action="store_true", help="Sign off the day of --at.")
        add("--reworded", action="store_true", help="A line that only looks like a stored one is that line.")
        add("--dry-run", action="store_true", help="Show what was understood of the file, and store nothing.")
        add("--imports", action="store_true", help="List the imports, instead of the report.")
        add("--withdraw", type=int, metavar="IMPORT", help="Take an import back first. It needs --reason.")
        add("--reason", default="")

    def run(self, ledger: Ledger, **options: Any) -> None:
        if options["sign_off"] and not options["at"]:
            raise CommandError("--sign-off needs --at")
        if options["dry_run"] and (
            options["sign_off"] or options["withdraw"] is not None or not options["file"]
        ):
            raise CommandError("--dry-run needs a file, and goes with neither --sign-off nor --withdraw")
        if options["imports"] and options["sign_off"]:
            raise CommandError("--imports does not go with --sign-off")
        asset = options["asset"] or _only_asset(ledger, options["account"])
        bank = Reconciliation(options["account"], asset, ledger=ledger)
        if options["dry_run"]:
            self._preview(bank, options)
            return
        if options["withdraw"] is not None:
            self._print(
                texts.of_withdrawal(bank.withdraw_import(options["withdraw"], reason=options["reason"]))
            )
        if options["file"]:
            self._import(bank, options)
        if options["imports"]:
            self._print(map(texts.of_import, bank.imports()))
            return
        report = bank.report(options["at"], limit=texts.LISTED + 1)
        self._print([f"{bank.account} in {bank.asset}, on {report.day}", *texts.of_report(report)])
        if options["sign_off"]:
            self.stdout.write(f"Signed off through {bank.sign_off(report.day).day}.")
        elif report.unexplained:
            raise CommandError(f"{bank.asset.format(report.unexplained)} {bank.asset} is unexplained")

    def _print(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.stdout.write(line)

    def _preview(self, bank: Reconciliation, options: dict[str, Any]) -> None:
        preview = _with_file(bank.preview, bank, options)
        self._print([f"{bank.account} in {bank.asset}", *texts.of_preview(preview, bank.asset)])
        if preview.refusal:
            raise _in_flags(preview.refusal, preview.doubts)

    def _import(self, bank: Reconciliation, options: dict[str, Any]) -> None:
        try:
            done = _with_file(bank.import_file, bank, options)
        except UnreadableStatement as refusal:
            raise _in_flags(refusal, _with_file(bank.preview, bank, options).doubts) from None
        matched = bank.auto_match(window=options["window"])
        self.stdout.write(
            f"New lines: {done.added:,}. Already there: {done.known:,}. New matches: {matched:,}."
        )
        if done.skipped:
            self.stdout.write(f"Statements of other accounts or currencies, not imported: {done.skipped:,}.")
        self._print(map(texts.of_doubt, done.doubts))


def _with_file(call: Callable[..., Result], bank: Reconciliation, options: dict[str, Any]) -> Result:
    closing = bank.asset.parse(options["closing"]) if options["closing"] else None
    choices = {name: options[name] for name in ("number", "reworded")}
    try:
        with open(options["file"], "rb") as file:
            return call(file, layout=_layout(bank, options), closing=closing, **choices)
    except OSError as failure:
        raise CommandError(f"{options['file']} cannot be read: {failure.strerror}") from None


def _in_flags(refusal: LedgerError, doubts: Iterable[Doubt]) -> Exception:
    """The refusal of a doubt names the options of a layout, and the command has flags for those."""
    for doubt in doubts:
        if doubt.about_sign and doubt.code == refusal.facts.get("problem"):
            return CommandError(texts.of_doubt(doubt))
    return refusal


def _only_asset(ledger: Ledger, code: str) -> str:
    account = ledger.account(code)
    for model in (BankAccount, JournalLine):
        rows = model.objects.using(ledger.using).filter(account=account).order_by()
        if assets := list(rows.values_list("asset__code", flat=True).distinct()):
            if len(assets) == 1:
                return str(assets[0])
            break
    raise CommandError("say which asset to reconcile, with --asset")


def _layout(bank: Reconciliation, options: dict[str, Any]) -> Layout | None:
    """None without a flag for it, so that the import has taught none."""
    names = ("date_order", "decimal_mark", "signs", "encoding", "sheet", "money_out_positive")
    given, known = {name: options[name] for name in names if options[name] is not None}, bank.layout()
    columns = dict(choice.partition("=")[::2] for choice in options["column"])
    return replace(known, columns={**known.columns, **columns}, **given) if columns or given else None
