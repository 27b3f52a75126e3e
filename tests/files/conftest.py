import csv
import io

import openpyxl
import pytest
from django.core.management import call_command

from kuatia_ledger import days
from kuatia_ledger.files import ImportOptions, import_file
from kuatia_ledger.models import JournalLine


@pytest.fixture
def load(ledger):
    """Imports text or bytes, creating what is missing unless told otherwise."""

    def load(data, **options):
        file = io.BytesIO(data.encode() if isinstance(data, str) else data)
        return import_file(file, ImportOptions(**{"create_missing": True, **options}), using=ledger.using)

    return load


@pytest.fixture
def xlsx():
    """Makes a workbook from each sheet's rows."""

    def xlsx(epoch=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        book.epoch = epoch or book.epoch
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(file := io.BytesIO())
        return file.getvalue()

    return xlsx


@pytest.fixture
def journal(ledger):
    """Every line in the ledger as text, debit positive."""

    def show(line):
        heading = f"{days.day_of(line.effective_at)} {line.transfer.description}"
        return " | ".join(
            filter(
                None, [heading, f"{line.account} {line.asset.format(-line.amount)} {line.asset}", line.memo]
            )
        )

    lines = JournalLine.objects.using(ledger.using).select_related("transfer", "account", "asset")
    return lambda: [show(line) for line in lines.all()]


@pytest.fixture
def trial_balance(ledger):
    """The rows of `kuatia_report trial-balance` at a day."""

    def trial_balance(day):
        out = io.StringIO()
        call_command(
            "kuatia_report", "trial-balance", f"--at={day}", "--format=csv", database=ledger.using, stdout=out
        )
        return sorted(list(csv.reader(out.getvalue().splitlines()))[1:])

    return trial_balance
