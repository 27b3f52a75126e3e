"""A bank account in January 2026. A number is a day of that month, and money in is positive."""

import io
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from kuatia_ledger import Ledger, Policy, TransferBuilder
from kuatia_ledger.models import JournalLine
from kuatia_ledger.reconciliation import Reconciliation


def shared(name):
    """Other people's files are kept beside the project, not in it."""
    project = Path(__file__).parents[2]
    for folder in (project, (project / ".venv").resolve().parent):
        if (path := folder.parent / "shared" / name).exists():
            return path
    return pytest.skip(f"needs ../shared/{name}, which is not part of the project")


def day(number):
    return date(2026, 1, 1) + timedelta(number - 1)


def file(text):
    return io.BytesIO(text.encode())


def upload(text):
    """A file with a name, as a form needs."""
    content = file(text)
    content.name = "upload.csv"
    return content


def table(*lines, opening="0"):
    """A CSV of (day, amount, description, reference), with a running balance unless `opening` is None."""
    rows, balance = ["Date,Amount,Description,Reference,Balance"], Decimal(opening or 0)
    if opening is not None:
        rows.append(f"Opening balance,,,,{opening}")
    for number, amount, description, reference, *_ in ((*line, "", "") for line in lines):
        balance += Decimal(amount)
        figures = f"{day(number)},{amount}"
        rows.append(f"{figures},{description},{reference},{'' if opening is None else balance}")
    return file("\n".join(rows))


def charges(*rows, batch="po_1", paid_out=None):
    """A processor's report of (day, gross, fee, description). It may date the payout, but has no row for it."""
    title, cell = (",Payout date", f",{day(paid_out)}") if paid_out else ("", "")
    lines = (
        f"{day(number)},{gross},{fee},{Decimal(gross) - Decimal(fee)},{words},{batch}{cell}"
        for number, gross, fee, words in rows
    )
    return file("\n".join([f"Date,Gross,Fee,Net,Description,Payout ID{title}", *lines]))


class Desk:
    def __init__(self, books):
        self.books, self.ledger = books, books.ledger
        books.open("other", "fees", policy=Policy.SYSTEM)
        self.bank = Reconciliation("bank", "USD", ledger=Ledger(actor="ida"))

    def as_card(self):
        self.bank.account = self.ledger.update_account("bank", type="liability")

    def enter(self, number, amount, description="", account="bank", against="other", **details):
        """Returns the journal line."""
        minor = self.books.usd.parse(amount)
        sides = (account, against) if minor > 0 else (against, account)
        receipt = self.ledger.pay(
            *sides, "USD", abs(minor), description=description, effective_at=day(number), **details
        )
        return self.line_of(receipt, account)

    def reverse(self, line, number):
        return self.line_of(self.ledger.reverse(line.transfer, effective_at=day(number)))

    def correct(self, line, amount=None, against="fees", **details):
        """Returns the replacement's line."""
        minor = -line.amount if amount is None else self.books.usd.parse(amount)
        sides = ("bank", against) if minor > 0 else (against, "bank")
        details.setdefault("description", line.transfer.description)
        entry = TransferBuilder().pay(*sides, "USD", abs(minor)).build(**details)
        return self.line_of(self.ledger.correct(line.transfer, entry).replacement)

    def line_of(self, receipt, account="bank"):
        return JournalLine.objects.get(transfer=self.ledger.transfer(receipt), account__code=account)

    def statement(self, *lines, opening="0"):
        """Imports them, and returns every unmatched line."""
        self.bank.import_file(table(*lines, opening=opening))
        return self.bank.unmatched()

    def figures(self, number):
        """The books, what is outstanding, what is unmatched, the statement, and what is unexplained."""
        report = self.bank.report(at=day(number))
        assert report.outstanding_receipts + report.outstanding_payments == -sum(
            e.amount for e in report.outstanding
        )
        outstanding, unmatched = (
            [-e.amount for e in report.outstanding],
            [line.amount for line in report.unmatched],
        )
        return report.book_balance, outstanding, unmatched, report.statement_balance, report.unexplained
