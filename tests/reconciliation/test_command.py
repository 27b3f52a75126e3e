from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from kuatia_ledger.reconciliation.management import texts
from tests.reconciliation import samples
from tests.reconciliation.desk import table

pytestmark = pytest.mark.on("postgresql")


def reconcile(*arguments):
    call_command("kuatia_reconcile", *map(str, arguments), stdout=(out := StringIO()))
    return [" ".join(line.split()) for line in out.getvalue().splitlines()]


def test_the_command_imports_matches_reports_and_signs_off(desk, tmp_path):
    desk.enter(2, "-30.00", reference="1042"), desk.enter(30, "-8.00", "Rent")
    (path := tmp_path / "january.ofx").write_text(samples.OFX)
    with pytest.raises(CommandError, match=r"100\.00 USD is unexplained"):
        reconcile("bank", path, "--at", "2026-01-31")
    desk.enter(0, "100.00")
    assert reconcile("bank", path, "--at", "2026-01-31", "--sign-off") == [
        "New lines: 0. Already there: 2. New matches: 0.",
        "This file is already in, as import 1.",
        "bank in USD, on 2026-01-31",
        "Balance in the books 62.00",
        "Outstanding payments 8.00",
        "2026-01-30 Rent 8.00",
        "Outstanding receipts 0.00",
        "Unmatched bank lines 12.50",
        "2026-01-05 Refund <b> 12.50",
        "Unexplained 0.00",
        "Balance on the statement 82.50",
        "Signed off through 2026-01-31.",
    ]


def test_the_command_remembers_columns_and_explains_what_it_cannot_do(desk, tmp_path):
    (path := tmp_path / "a.csv").write_text("When,Amount\n02/01/2026,1.00")
    for arguments, words in (
        ([], "--asset"),
        ([tmp_path / "absent", "--asset", "USD"], "cannot be read"),
        ([path, "--asset", "USD"], "among: When, Amount"),
    ):
        with pytest.raises(CommandError, match=words):
            reconcile("bank", *arguments)
    reconcile("bank", path, "--asset", "USD", "--column", "date=When", "--date-order", "dmy")
    assert "Balance on the statement not stated" in reconcile("bank", path)


def test_a_dry_run_stores_nothing_a_doubt_names_its_flag_and_an_import_is_taken_back(desk, tmp_path):
    (path := tmp_path / "card.csv").write_text(
        "Date,Text,Amount,Colour\n2026-01-02,A,24.00,red\n2026-01-09,B,76.00,red"
    )
    desk.as_card()
    desk.bank.open()
    for flags in ([], ["--dry-run"]):
        with pytest.raises(CommandError, match="--money-out-positive if"):
            reconcile("bank", path, *flags)
    printed = reconcile("bank", path, "--dry-run", "--money-out-positive")
    assert {"New lines: 2. Already there: 0.", "Money out -100.00", "#4 Colour not read red"} <= set(printed)
    assert desk.bank.imports() == []
    assert (
        reconcile("bank", path, "--signs", "as_written", "--imports")[-1]
        == "1 2026-01-02 to 2026-01-09 2 new card.csv"
    )
    with pytest.raises(CommandError, match="give a reason"):
        reconcile("bank", "--withdraw", 1)
    printed = reconcile("bank", path, "--withdraw", 1, "--reason", "Wrong way round", "--money-out-positive")
    assert printed[0] == "Lines withdrawn: 2. Kept for other imports: 0. Matches undone: 0."
    assert {"Unmatched bank lines -100.00", "No statement covers this day."} <= set(printed)


def test_outstanding_entries_stand_under_their_own_total_and_add_up_to_it(desk, monkeypatch):
    monkeypatch.setattr(texts, "LISTED", 2)
    desk.statement((1, "5.00", "Interest"))
    desk.enter(2, "70.00", "Bob"), desk.enter(3, "-8.00", "Rent"), desk.enter(4, "30.00", "Cy")
    assert reconcile("bank", "--at", "2026-01-31")[2:7] == [
        "Outstanding payments 8.00",
        "2026-01-03 Rent 8.00",
        "Outstanding receipts -100.00",
        "2026-01-02 Bob -70.00",
        "and more -30.00",
    ]


def test_a_dry_run_shows_the_first_lines_as_they_were_read(desk, tmp_path, monkeypatch):
    monkeypatch.setattr(texts, "PREVIEWED", 2)
    lines = (1, "5.00", "Interest"), (2, "-3.00", "Coffee"), (3, "-1.00", "Tea")
    desk.statement(lines[0])
    (path := tmp_path / "a.csv").write_bytes(table(*lines).read())
    assert reconcile("bank", path, "--dry-run")[8:11] == [
        "2026-01-01 known Interest 5.00",
        "2026-01-02 new Coffee -3.00",
        "and more",
    ]


def test_a_withdrawal_gives_the_day_on_which_to_reverse_what_was_posted(desk):
    [line] = desk.statement((5, "12.00", "Interest"))
    desk.bank.post(line, "other")
    printed = reconcile("bank", "--withdraw", 1, "--reason", "Another account's file", "--imports")
    assert printed[2].endswith(" 2026-01-05 Interest")
