"""What an import posts, and what importing again does not."""

import csv
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from kuatia_ledger import Policy
from kuatia_ledger.files import write_template
from kuatia_ledger.files.posting import batches
from kuatia_ledger.models import Account, Asset, Transfer

BOOKS = Path(__file__).parents[3] / "shared" / "books"
PAYMENTS = "date,from,to,amount,asset,description\n"
KEYED = "date,from,to,amount,asset,key\n"
TAXI = "2024-02-05,bank,taxi,5.00,USD,Ride\n"


def counts(result):
    assert result.problems == ()
    return result.posted, result.already_there


def test_identical_entries_all_post_and_only_what_is_new_posts_later(ledger, load):
    assert counts(load(PAYMENTS + TAXI * 2)) == (2, 0)
    assert counts(load(PAYMENTS + TAXI * 2)) == (0, 2)
    assert counts(load(PAYMENTS + "2024-01-01,bank,taxi,7.00,USD,Older\n" + TAXI * 2)) == (1, 2)
    assert counts(load(PAYMENTS + TAXI * 3)) == (1, 2)
    assert ledger.balance("taxi", "USD") == 22_00


def test_the_key_of_an_entry_never_changes(ledger, load):
    load(PAYMENTS + TAXI)
    assert Transfer.objects.using(ledger.using).get().key == "v1:d95bf4bb61c883f7d9814fc49ed94510:1"


def test_two_files_that_both_number_from_one_do_not_collide(load):
    file = "entry,date,account,amount,asset\n1,2024-01-15,a,{0},USD\n1,,b,-{0},USD\n"
    assert [counts(load(file.format(amount))) for amount in (5, 6)] == [(1, 0), (1, 0)]


def test_a_deliberate_repeat_posts_once_for_each_label(load):
    labels = ["", "again", "again", "once more"]
    assert [load(PAYMENTS + TAXI, repeat=label).posted for label in labels] == [1, 1, 0, 1]


def test_entries_already_there_are_no_problem_once_their_period_is_closed(ledger, load):
    load(PAYMENTS + TAXI)
    ledger.close_period(date(2024, 2, 29))
    assert counts(load(PAYMENTS + TAXI + TAXI.replace("-02-", "-03-"))) == (1, 1)


def test_a_key_column_decides_what_is_the_same(load):
    assert counts(load(KEYED + "2024-02-05,a,b,5,USD,k1\n")) == (1, 0)
    assert counts(load(KEYED + "2024-02-05,a,b,5,USD,k2\n2024-02-05,A,b,5.00,USD,k1\n")) == (1, 1)
    result = load(KEYED + "2024-02-05,a,b,6,USD,k1\n" + "2024-02-05,a,b,5,USD,k3\n" * 2)
    assert [(p.line, p.column, p.value, p.code) for p in result.problems] == [
        (2, "key", "k1", "idempotency_conflict"),
        (4, "key", "k3", "duplicate_key"),
    ]


def test_a_files_keys_do_not_meet_those_of_python_callers(ledger, load):
    load(PAYMENTS + TAXI)
    ledger.pay("bank", "taxi", "USD", 1, key="k1")
    assert counts(load(KEYED + "2024-02-05,bank,taxi,5,USD,k1\n")) == (1, 0)


def test_a_dry_run_tells_the_same_and_writes_nothing(ledger, load):
    file = PAYMENTS + TAXI + "2024-02-05,bank,taxi,1500,JPY,\n2024-02-05,bank,taxi,0,USD,\n"
    preview = load(file, dry_run=True)
    assert not any(model.objects.using(ledger.using).exists() for model in (Account, Asset, Transfer))
    result = load(file)
    assert preview.summary == "Dry run: would post 2 entries; 1 of zero skipped."
    assert list(map(str, preview.totals)) == list(map(str, result.totals)) == ["1,500 JPY", "5.00 USD"]
    assert (preview.posted, result.posted, preview.notices) == (0, 2, result.notices)


def test_missing_accounts_are_system_accounts_typed_by_their_top_level_name(ledger, load):
    load(
        PAYMENTS + "2024-02-05,Expenses:Rent,liabilities:Card,5,kwd,\n2024-02-05,Revenue,wallet:ana,5,KWD,\n"
    )
    accounts = Account.objects.using(ledger.using)
    assert {account.code: account.type or None for account in accounts} == {
        "Expenses:Rent": "expense",
        "liabilities:Card": "liability",
        "Revenue": "income",
        "wallet:ana": None,
    }
    assert {account.policy for account in accounts} == {Policy.SYSTEM}
    assert list(Asset.objects.using(ledger.using).values_list("code", "decimals")) == [("KWD", 3)]


def test_details_reach_the_transfer(ledger, load):
    ledger.create_book("payouts")
    file = "date,time,from,to,amount,asset,reference,comment\n2024-02-05,14:30Z,a,b,5,USD,R-1,late\n"
    load(file, book="payouts", actor="ana")
    transfer = Transfer.objects.using(ledger.using).get()
    assert transfer.effective_at == datetime(2024, 2, 5, 14, 30, tzinfo=UTC)
    assert (transfer.reference, transfer.actor, transfer.book.name) == ("R-1", "ana", "payouts")
    assert transfer.metadata == {"comment": "late"}


def test_days_are_those_of_the_ledgers_time_zone(load, journal, settings):
    settings.TIME_ZONE = "Asia/Singapore"
    load(PAYMENTS + "2023-12-31 23:59:59.5,a,b,5,USD,\n2023-12-31T16:30:00Z,a,b,5,USD,\n")
    assert [line[:10] for line in journal()[::2]] == ["2023-12-31", "2024-01-01"]


def test_funds_carry_over_from_batch_to_batch_and_every_refusal_is_found(ledger, load, monkeypatch):
    monkeypatch.setattr(batches, "BATCH", 4)
    ledger.create_account("ana")
    rows = ["bank,ana,10", *["ana,shop,1", "ana,shop,50"] * 5, "ana,shop,5"]
    result = load(PAYMENTS + "".join(f"2024-02-05,{row},USD,\n" for row in rows))
    assert ([problem.line for problem in result.problems], result.new) == ([4, 6, 8, 10, 12], 7)


def test_progress_is_told_of_each_stage(load):
    calls = []
    load(PAYMENTS + TAXI * 2, progress=lambda *call: calls.append(call))
    assert calls == [("reading", 2, None), ("checking", 2, 2), ("posting", 0, 2), ("posting", 2, 2)]


@pytest.mark.parametrize("format", ["csv", "xlsx"])
@pytest.mark.parametrize("layout", ["journal", "payments"])
def test_each_template_imports(load, layout, format):
    result = load(b"".join(write_template(layout, format)))
    assert (result.layout, result.posted, result.notices) == (layout, 2, ())


@pytest.mark.skipif(not BOOKS.is_dir(), reason="the sample books are not in ../shared/books")
@pytest.mark.slow
def test_three_years_of_real_books_balance_to_the_cent(load, trial_balance):
    data = (BOOKS / "nonprofit.csv").read_bytes()
    result = load(data)
    assert (result.problems, result.posted, result.skipped) == ((), 1359, 1)
    assert [(notice.code, notice.value) for notice in result.notices] == [("zero_entry", "369")]
    _, *expected = csv.reader((BOOKS / "nonprofit-balances.csv").read_text().splitlines())
    for day in ("2015-12-31", "2016-12-31", "2017-12-31"):
        assert trial_balance(day) == sorted(row[1:] for row in expected if row[0] == day)
    assert counts(load(data)) == (0, 1359)
