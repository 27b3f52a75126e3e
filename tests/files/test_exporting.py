import csv
import io
from datetime import UTC, date, datetime

import openpyxl
import pytest
from django.db import transaction

from kuatia_ledger import AccountType, Policy, TransferBuilder
from kuatia_ledger.files import export_journal, journal_response
from kuatia_ledger.files import journal as pages
from kuatia_ledger.models import Account, Transfer

DAYS = ["2023-12-30", "2023-12-31", "2024-01-01", "2024-06-30", date.today().isoformat()]  # noqa: DTZ011


def keep_awkward_books(ledger):
    ledger.create_asset("USD", decimals=2)
    ledger.create_asset("ETH", decimals=18)
    ledger.create_asset("cup", decimals=3)
    ledger.create_account("bank", policy=Policy.EXTERNAL, type=AccountType.ASSET)
    for code in ("=ana", "Total", "007"):
        ledger.create_account(code)
    late, early = datetime(2023, 12, 31, 15, 59, 59, 500_000, UTC), datetime(2023, 12, 31, 16, 30, tzinfo=UTC)
    ledger.deposit("=ana", "USD", 100_00, external="bank", effective_at=early, description="'=quoted")
    for _ in range(2):
        ledger.pay("=ana", "Total", "USD", 7, effective_at=late, description='a,"b"\r\n_x000D_ _x0041\x07é')
    ledger.deposit("007", "ETH", 10**21 + 1, external="bank", effective_at=date(2024, 3, 1))
    ledger.commit(TransferBuilder().pay("system:issuance", "007", "cup", 50_000, memo="@harvest").build())
    ledger.reverse(ledger.pay("=ana", "007", "USD", 75_63, description="=1+1").transfer_id)


def exported(ledger, format="csv", **filters):
    return b"".join(export_journal(Transfer.objects.using(ledger.using).filter(**filters), format))


def rows(data):
    return list(csv.DictReader(io.StringIO(data.decode(), newline="")))


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_an_export_restores_the_books_in_an_empty_ledger(
    ledger, load, journal, trial_balance, settings, format
):
    def books():
        types = dict(Account.objects.using(ledger.using).values_list("code", "type"))
        times = list(Transfer.objects.using(ledger.using).order_by("seq").values_list("effective_at"))
        return [trial_balance(day) for day in DAYS], journal(), types, times

    settings.TIME_ZONE = "Asia/Singapore"
    with ledger.transaction():
        keep_awkward_books(ledger)
        data, before = exported(ledger, format), books()
        transaction.set_rollback(True, using=ledger.using)
    assert journal() == []
    result = load(data)
    assert (result.problems, result.notices, result.posted) == ((), (), 7)
    balances, lines, *rest = before
    lines[-2:] = [line.replace("  | ", " Reversal of =1+1 | ") for line in lines[-2:]]
    assert books() == (balances, lines, *rest)


def test_an_export_of_three_decimals_alone_is_not_ambiguous(ledger, load, journal):
    with ledger.transaction():
        load("date,from,to,amount,asset\n2024-01-15,a,b,50,KWD")
        data = exported(ledger)
        transaction.set_rollback(True, using=ledger.using)
    load(data)
    assert journal()[0] == "2024-01-15  | a 50.000 KWD"


@pytest.mark.on("sqlite")
@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_time_that_came_twice_when_the_clocks_went_back_is_restored(ledger, load, settings, format):
    settings.TIME_ZONE = "America/New_York"
    with ledger.transaction():
        load("date,from,to,amount,asset\n2023-11-05T05:30Z,a,b,5,USD\n2023-11-05T06:30Z,a,b,6,USD")
        data = exported(ledger, format)
        transaction.set_rollback(True, using=ledger.using)
    load(data)
    times = [transfer.effective_at for transfer in Transfer.objects.order_by("seq")]
    assert times == [datetime(2023, 11, 5, hour, 30, tzinfo=UTC) for hour in (5, 6)]


def test_a_ledger_knows_its_own_export(ledger, load):
    keep_awkward_books(ledger)
    result = load(exported(ledger))
    assert (result.ok, result.posted, result.already_there) == (True, 0, 7)


def test_a_formula_stays_text_and_an_amount_stays_a_number(ledger):
    keep_awkward_books(ledger)
    first = rows(exported(ledger, description="=1+1"))[0]
    assert (first["description"], first["account"], first["debit"]) == ("'=1+1", "'=ana", "75.63")
    sheet = openpyxl.load_workbook(io.BytesIO(exported(ledger, "xlsx", description="=1+1"))).active
    assert [(sheet[cell].value, sheet[cell].data_type) for cell in ("D2", "G2")] == [
        ("=1+1", "s"),
        (75.63, "n"),
    ]


def test_small_pages_give_each_line_once_even_through_a_join(ledger, monkeypatch):
    keep_awkward_books(ledger)
    whole = exported(ledger)
    monkeypatch.setattr(pages, "PAGE", 3)
    monkeypatch.setattr(pages, "LINES_PAGE", 3)
    assert exported(ledger) == exported(ledger, lines__id__gt=0) == whole
    assert len(rows(whole)) == 14


def test_a_download_is_named_for_its_format(ledger):
    response = journal_response(Transfer.objects.using(ledger.using), "hledger")
    assert response["Content-Disposition"] == 'attachment; filename="journal.journal"'
    assert response.getvalue() == b"decimal-mark .\n"
