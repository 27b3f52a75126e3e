import pytest
from django.db import transaction

from kuatia_ledger.models import Event
from kuatia_ledger.reconciliation import Layout, errors
from kuatia_ledger.reconciliation.models import BankAccount
from tests.reconciliation import samples
from tests.reconciliation.desk import day, file, table
from tests.reconciliation.reading.reader import answered

CARD = "Date,Description,Amount\n2026-01-02,Books,24.00\n2026-01-09,Train,76.00"


def codes(preview):
    return [doubt.code for doubt in preview.doubts]


def test_a_preview_has_the_figures_of_the_import_and_leaves_no_trace(desk):
    events = Event.objects.count()
    assert desk.bank.preview(file(samples.OFX), layout=Layout(date_order="dmy")).numbers == ["55501"]
    assert (BankAccount.objects.exists(), Event.objects.count()) == (False, events)
    desk.statement((2, "-40.00"), (5, "90.00"))
    seen = desk.bank.preview(table((5, "90.00"), (9, "-1.00"), opening="-40.00"))
    assert (seen.format, seen.first_day, seen.last_day, seen.added, seen.known) == (
        "CSV",
        day(5),
        day(9),
        1,
        1,
    )
    assert (seen.opening, seen.money_in, seen.money_out, seen.closing) == (-40_00, 90_00, -1_00, 49_00)
    assert ([line.new for line in seen.lines], seen.refusal) == ([False, True], None)
    assert [column.role for column in seen.columns][:2] == ["date", "amount"]
    assert len(desk.bank.unmatched()) == 2


def test_a_preview_leaves_the_callers_transaction_whole(desk, database):
    with transaction.atomic(using=database):
        desk.enter(5, "1.00")
        desk.bank.preview(file(samples.OFX))
        desk.enter(5, "2.00")
    assert (desk.bank.report().book_balance, desk.bank.imports()) == (3_00, [])


def test_an_account_that_only_took_money_in_imports_and_is_told_of_the_doubt(desk):
    imported = desk.bank.import_file(file(CARD))
    assert (imported.added, codes(imported)) == (2, ["one_sided"])


def test_a_doubt_about_a_sign_is_shown_with_the_figures_and_refuses_the_import(desk):
    desk.as_card()
    seen = desk.bank.preview(file(CARD))
    assert (seen.money_in, seen.refusal.facts["problem"]) == (100_00, seen.doubts[0].code)
    with pytest.raises(errors.UnreadableStatement, match="money_out_positive"):
        desk.bank.import_file(file(CARD))
    previews = [
        desk.bank.preview(file(CARD), layout=answered(seen.layout, each)) for each in seen.doubts[0].answers
    ]
    assert sorted((each.money_in, each.money_out, each.refusal) for each in previews) == [
        (0, -100_00, None),
        (100_00, 0, None),
    ]


def test_a_file_whose_amounts_the_books_have_the_other_way_round_is_doubted(desk):
    desk.enter(2, "-24.00"), desk.enter(8, "-76.00"), desk.enter(10, "50.00")
    text = f"{CARD}\n2026-01-10,Payment,-50.00"
    assert "against_the_books" in codes(desk.bank.preview(file(text)))
    assert "against_the_books" not in codes(
        desk.bank.preview(file(text), layout=Layout(money_out_positive=True))
    )


def test_a_refusal_is_given_with_what_was_understood(desk):
    desk.bank.import_file(file(samples.OFX)), desk.bank.start(day(1), 100_00), desk.enter(0, "100.00")
    desk.bank.sign_off(day(31))
    seen = desk.bank.preview(table((9, "-1.00"), opening=None))
    assert (seen.refusal.code, seen.added, seen.money_out) == ("signed_off", 1, -1_00)
    seen = desk.bank.preview(file(samples.OFX.replace("555-01", "777")))
    assert (seen.refusal.code, seen.numbers) == ("wrong_statement", ["777"])
    assert desk.bank.preview(file("%PDF-1.7")).refusal.code == "unreadable_statement"
