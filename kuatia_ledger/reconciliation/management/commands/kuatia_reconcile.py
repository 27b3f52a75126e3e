from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from django.core.management.base import CommandError, CommandParser

from .... import days
from ....ledger import Ledger
from ....management.base import LedgerCommand, day
from ....models import JournalLine
from ...facade import Reconciliation
from ...matcher.certain import WINDOW
from ...models import BankAccount
from ...operations.reports import Report
from ...reading.statements import Layout

LISTED = 50


class Command(LedgerCommand):
    help = "Import a bank statement, make the certain matches, and print the report. Without a file, only print it."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("account", help="The code of the ledger's account.")
        add("file", nargs="?", help="A statement: OFX, QFX, CAMT.053, MT940, BAI2, CSV or XLSX.")
        add("--at", type=day, help="The day of the report (default today).")
        add("--asset", help="Needed where the account has several.")
        add("--number", default="", help="Which of the file's accounts this is.")
        add("--closing", help="The closing balance, for a file that has none.")
        add(
            "--column", action="append", default=[], metavar="NAME=HEADER", help="Remembered for the account."
        )
        add("--date-order", choices=("dmy", "mdy", "ymd"))
        add("--decimal-mark", choices=(".", ","))
        add("--encoding")
        add("--money-out-positive", action="store_true", default=None, help="As on some card statements.")
        add(
            "--window", type=int, default=WINDOW, help=f"How many days apart lines may be (default {WINDOW})."
        )
        add("--sign-off", action="store_true", help="Sign off the day of --at.")

    def run(self, ledger: Ledger, **options: Any) -> None:
        if options["sign_off"] and not options["at"]:
            raise CommandError("--sign-off needs --at")
        asset = options["asset"] or _only_asset(ledger, options["account"])
        bank = Reconciliation(options["account"], asset, ledger=ledger)
        if options["file"]:
            self._import(bank, options)
        report = bank.report(options["at"], limit=LISTED + 1)
        self.stdout.write("\n".join([f"{bank.account} in {bank.asset}, on {report.day}", *_written(report)]))
        if options["sign_off"]:
            self.stdout.write(f"Signed off through {bank.sign_off(report.day).day}.")
        elif report.unexplained:
            raise CommandError(f"{bank.asset.format(report.unexplained)} {bank.asset} is unexplained")

    def _import(self, bank: Reconciliation, options: dict[str, Any]) -> None:
        closing = bank.asset.parse(options["closing"]) if options["closing"] else None
        try:
            with open(options["file"], "rb") as file:
                done = bank.import_file(
                    file, layout=_layout(bank, options), number=options["number"], closing=closing
                )
        except OSError as failure:
            raise CommandError(f"{options['file']} cannot be read: {failure.strerror}") from None
        matched = bank.auto_match(window=options["window"])
        self.stdout.write(
            f"New lines: {done.added:,}. Already there: {done.known:,}. New matches: {matched:,}."
        )
        if done.skipped:
            self.stdout.write(f"Statements of other accounts, not imported: {done.skipped:,}.")


def _only_asset(ledger: Ledger, code: str) -> str:
    account = ledger.account(code)
    for model in (BankAccount, JournalLine):
        rows = model.objects.using(ledger.using).filter(account=account).order_by()
        if assets := list(rows.values_list("asset__code", flat=True).distinct()):
            if len(assets) == 1:
                return str(assets[0])
            break
    raise CommandError("say which asset to reconcile, with --asset")


def _layout(bank: Reconciliation, options: dict[str, Any]) -> Layout:
    names = ("date_order", "decimal_mark", "encoding", "money_out_positive")
    given, known = {name: options[name] for name in names if options[name] is not None}, bank.layout()
    columns = dict(choice.partition("=")[::2] for choice in options["column"])
    return replace(known, columns={**known.columns, **columns}, **given)


def _written(report: Report) -> Iterator[str]:
    def row(label: str, amount: int | None) -> str:
        return f"{label[:60]:<60} {'not stated' if amount is None else report.asset.format(amount):>16}"

    yield row("Balance in the books", report.book_balance)
    yield row("Outstanding payments", -report.outstanding_payments)
    yield row("Outstanding receipts", -report.outstanding_receipts)
    for entry in report.outstanding[:LISTED]:
        yield row(f"    {days.day_of(entry.effective_at)} {entry.transfer.description}", entry.amount)
    yield from ["    and more"] * len(report.outstanding[LISTED:])
    yield row("Unmatched bank lines", report.unmatched_sum)
    for line in report.unmatched[:LISTED]:
        yield row(f"    {line.date} {line.description}", line.amount)
    yield from ["    and more"] * len(report.unmatched[LISTED:])
    if report.unexplained is not None:
        yield row("Unexplained", report.unexplained)
    yield row("Balance on the statement", report.statement_balance)
    if report.opening_difference:
        yield row("The opening position differs from the books by", report.opening_difference)
    for gap in report.gaps:
        yield row(f"No statement between {gap.after} and {gap.before}", gap.amount)
