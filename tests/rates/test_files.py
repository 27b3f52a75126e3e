import base64
import io
import subprocess
import zipfile
from datetime import date, datetime
from fractions import Fraction
from importlib.resources import files

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from openpyxl import Workbook

from kuatia_ledger.approvals.models import Request
from kuatia_ledger.files import export_journal
from kuatia_ledger.models import Transfer
from kuatia_ledger.rates.errors import UnreadableRates
from kuatia_ledger.rates.models import Quote
from tests import tools
from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.admin.pages import Page
from tests.api.clients import Api, done

pytestmark = pytest.mark.on("sqlite")

DAY, HEAD = date(2024, 6, 28), "date,base,quote,rate\n"
TABLE = f"{HEAD}2024-06-28,EUR,USD,1.0705\n2024-06-28,EUR,JPY,171.94\n".encode()
XML = """<?xml version="1.0"?><Envelope xmlns="http://www.ecb.int/vocabulary/2002-08-01/eurofxref"><Cube>
<Cube time="2024-06-28"><Cube currency="USD" rate="1.0705"/><Cube currency="JPY" rate="171.94"/></Cube>
</Cube></Envelope>"""
JOURNAL = """decimal-mark ,\ncomment\nP 2024-06-28 EUR 9 USD\nend comment\nP 2024/6/28 16:00:00 EUR USD 1,0705 ; ECB
2024-06-28 Lunch\n    a  1 EUR\n    b\nP 2024-06-28 "EUR" 171,94JPY\n"""


def zipped(*contents):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return file.getvalue()


def workbook():
    book, file, day = Workbook(), io.BytesIO(), datetime.fromisoformat("2024-06-28")
    for row in (["Rates"], HEAD.strip().split(","), [day, "EUR", "USD", 1.0705], [day, "EUR", "JPY", 171.94]):
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def stored():
    return sorted(Quote.objects.values_list("day", "base", "quote", "rate"))


def test_every_format_gives_the_same_rates(rates):
    european = "Rate;To;From;Day;Note\r\n1,0705;usd;eur;28.06.2024;\r\n171,94;JPY;EUR;28.06.2024;x\r\n"
    wide = b"Date, USD, JPY, CHF, EUR, \n28 June 2024, 1.0705, 171.94, N/A, 1, \n"
    assert (rates.import_file(TABLE, dry_run=True).added, stored()) == (2, [])
    assert rates.import_file(io.BytesIO(TABLE)).added == 2
    for content in (
        XML.encode(),
        JOURNAL.encode(),
        european.encode("utf-16"),
        zipped(TABLE),
        workbook(),
        wide,
    ):
        result = rates.import_file(content, base="EUR")
        assert (result.added, result.known, result.differing) == (0, 2, 0), content
    assert stored() == [(DAY, "EUR", "JPY", "171.94"), (DAY, "EUR", "USD", "1.0705")]


def test_what_is_unclear_refuses_the_whole_file(rates):
    cases = {
        f"{HEAD}01/02/2024,EUR,USD,1.07": ("ambiguous_date", "date_order"),
        f"{HEAD}2024-06-28,EUR,USD,1.070": ("ambiguous_rate", "decimal_mark"),
        f'{HEAD}2024-06-27,EUR,USD,1.07\n2024-06-28,EUR,USD,"1,070"': ("ambiguous_rate", "decimal_mark"),
        f'{HEAD}2024-06-27,EUR,USD,1.07\n2024-06-28,EUR,USD,"1,07"': ("bad_rate", "file"),
        f"{HEAD}2024-06-28,EUR,USD,1,07": ("bad_row", "file"),
        "date,base,quote,rate,note\n2024-06-28,EUR,USD,1,07": ("bad_row", "file"),
        f"{HEAD}2024-06-28,EUR,USD,0": ("invalid_value", "file"),
        f"{HEAD}2024-06-28,EUR,USD,": ("bad_rate", "file"),
        f"2024-06-27,EUR,USD,1.07\n{HEAD}2024-06-28,EUR,USD,1.07": ("bad_header", "file"),
        "date,base,quote,units,rate\n2024-06-28,JPY,USD,100,0.62": ("bad_header", "file"),
        "Date,USD,JPY\n2024-06-28,1.07,171.94": ("missing_base", "base"),
        "P 2024-06-28 EUR 1.07": ("malformed", "file"),
        '<!DOCTYPE a [<!ENTITY b "c">]><a/>': ("malformed", "file"),
        "<a/>": ("unknown_format", "file"),
        zipped(TABLE, TABLE): ("unknown_format", "file"),
        zipped(TABLE).replace(b"1.0705", b"1.0706"): ("unknown_format", "file"),
        zipped(TABLE)[:40]: ("unknown_format", "file"),
        HEAD: ("empty_file", "file"),
    }
    for content, expected in cases.items():
        with pytest.raises(UnreadableRates) as caught:
            rates.import_file(content if isinstance(content, bytes) else content.encode())
        assert (caught.value.facts["problem"], caught.value.field) == expected, content
    assert stored() == []
    rates.import_file(f"{HEAD}01/02/2024,EUR,JPY,1.070".encode(), date_order="dmy", decimal_mark=",")
    assert stored() == [(date(2024, 2, 1), "EUR", "JPY", "1070")]


def test_the_central_banks_own_file_needs_no_option(rates):
    result = rates.import_file((files("currency_converter") / "eurofxref.csv").read_bytes())
    assert (result.added, "CHF" in result.lacking) == (2, True)
    assert {row[1:3] for row in stored()} == {("EUR", "USD"), ("EUR", "JPY")}


def test_the_command_replaces_a_rate_only_when_told(rates, tmp_path, capsys):
    rates.set("EUR", "USD", "1.5", DAY)
    (path := tmp_path / "rates.csv").write_bytes(TABLE)
    call_command("kuatia_rates", str(path))
    assert "1 left out for differing" in capsys.readouterr().err
    assert rates.rate("EUR", "USD", DAY) == Fraction("1.5")
    call_command("kuatia_rates", str(path), "--correct")
    assert "0 added, 1 corrected, 1 there already" in capsys.readouterr().out
    path.write_text("Date,USD\n2024-06-28,1.07")
    with pytest.raises(CommandError, match=r"line 1: .*\(--base\)"):
        call_command("kuatia_rates", str(path))


def test_the_api_imports_once(rates):
    api, body = Api("ana"), {"file": base64.b64encode(TABLE).decode()}
    assert [done(api.post("rates/import/", body))["added"] for _ in range(2)] == [2, 0]
    assert api.post("rates/import/", {"file": "AAAA"}).json()["code"] == "unreadable_rates"


def test_the_screen_stores_only_what_was_previewed(rates, visit):  # noqa: F811
    form = visit("/admin/kuatia_ledger_rates/quote/").follow("Import")
    assert "no header was found" in form.preview(file=SimpleUploadedFile("a.csv", b"a,b")).text.lower()
    preview = form.preview(file=SimpleUploadedFile("june.csv", TABLE))
    assert ("1 EUR = 1.0705 USD on 2024-06-28" in preview.text, stored()) == (True, [])
    assert "Imported 2 rates." in preview.confirm(file=SimpleUploadedFile("june.csv", TABLE)).text
    assert {quote.source for quote in Quote.objects.all()} == {"june.csv"}


def test_the_hledger_export_gives_each_pair_one_way_round(shop):
    shop.set("EUR", "USD", "9", date(2020, 1, 1))
    shop.withdraw("EUR", "USD", date(2024, 6, 3))
    shop.set("USD", "EUR", "0.8", date(2024, 6, 9))
    exported = b"".join(export_journal(Transfer.objects.all(), "hledger"))
    assert [line for line in exported.decode().splitlines() if line.startswith("P ")] == [
        "P 2024-05-31 EUR 1.00 USD",
        "P 2024-06-09 EUR 1.25 USD",
        "P 2024-06-10 EUR 1.20 USD",
        "P 2024-06-30 EUR 1.30 USD",
    ]
    assert shop.import_file(exported).known == 4


def test_an_import_waits_for_approval_with_its_file(rates, visit, signed_in, settings):  # noqa: F811
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [{"actions": ["change_rates"]}]}
    form = visit("/admin/kuatia_ledger_rates/quote/import/")
    preview = form.preview(file=SimpleUploadedFile("june.csv", TABLE))
    assert "asks for 1 approval" in preview.text
    waiting = preview.confirm(file=SimpleUploadedFile("june.csv", TABLE))
    assert ("Import of rates" in waiting.text, stored()) == (True, [])
    approval = f"/admin/kuatia_ledger_approvals/request/{Request.objects.get().id}/approve/"
    Page.get(signed_in("cy", is_superuser=True), approval).submit()
    assert len(stored()) == 2


def test_hledger_values_an_export_by_its_prices(shop):
    tools.require("hledger")
    command = ["hledger", "-f", "-", "bal", "Assets:Bank", "-e", "2024-07-01", "--value=end,USD", "-N"]
    exported = b"".join(export_journal(Transfer.objects.all(), "hledger"))
    valued = subprocess.run(command, input=exported, capture_output=True, check=True).stdout
    assert valued.split() == [b"1790.00", b"USD", b"Assets:Bank"]
