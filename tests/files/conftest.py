import csv
import io
import re
import zipfile
from collections import Counter

import openpyxl
import pytest
from django.core.management import call_command
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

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


@pytest.fixture
def balances(ledger):
    """Each account's balance as text, debit positive, leaving out those of zero."""

    def balances():
        sums = Counter()
        for line in JournalLine.objects.using(ledger.using).select_related("account", "asset"):
            sums[line.account.code, line.asset] -= line.amount
        return {code: asset.format(amount) for (code, asset), amount in sums.items() if amount}

    return balances


@pytest.fixture
def saved_by_excel(xlsx):
    """Makes a workbook whose texts are shared, each spelt in the file as it is given here."""

    def saved_by_excel(rows):
        texts = []

        def share(match):
            texts.append(f"<si>{match[1]}</si>")
            return f't="s"><v>{len(texts) - 1}</v>'

        plain = zipfile.ZipFile(io.BytesIO(xlsx(Sheet=rows)))
        parts = {name: plain.read(name).decode() for name in plain.namelist()}
        sheet = "xl/worksheets/sheet1.xml"
        parts[sheet] = re.sub(r't="inlineStr"><is>(.*?)</is>', share, parts[sheet])
        assert texts
        parts["xl/sharedStrings.xml"] = f'<sst xmlns="{SHEET_MAIN_NS}">{"".join(texts)}</sst>'
        listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/></Types>'
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", listed)
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, text)
        return file.getvalue()

    return saved_by_excel
