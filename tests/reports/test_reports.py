import csv
import io
import json
import random
from datetime import UTC, date, datetime, timedelta

import pytest
from django.core.management import CommandError, call_command

from kuatia_ledger import AccountType, Policy, errors, reports
from kuatia_ledger.models import Account, Checkpoint
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import checkpoints, rollup

JANUARY, FEBRUARY = date(2025, 1, 15), date(2025, 2, 15)


@pytest.fixture
def shop(books):
    for code, type in [("cash", "asset"), ("loan", "liability"), ("sales", "income"), ("rent", "expense")]:
        books.open(code, type=AccountType(type), policy=Policy.SYSTEM)
    books.pay("cash", "loan", "1000.00", effective_at=JANUARY)
    books.pay("cash", "sales", "300.00", effective_at=JANUARY, description="=Sale")
    books.pay("rent", "cash", "500.00", effective_at=FEBRUARY)
    books.pay("cash", "stray", "7.00", effective_at=FEBRUARY)
    return books


def report(*arguments):
    output = io.StringIO()
    call_command("kuatia_report", *arguments, stdout=output)
    return output.getvalue()


def test_the_trial_balance_has_debit_and_credit_columns(shop):
    assert report("trial-balance", "--at", "2025-01-31", "--format", "csv").splitlines() == [
        "account,asset,debit,credit",
        "cash,USD,1300.00,",
        "loan,USD,,1000.00",
        "sales,USD,,300.00",
    ]
    assert report("trial-balance").splitlines()[-1].split() == ["Total", "USD", "1,307.00", "1,307.00"]
    assert json.loads(report("trial-balance", "--format", "json"))[0] == {
        "account": "cash",
        "asset": "USD",
        "debit": "807.00",
        "credit": None,
    }


def test_the_balance_sheet_balances_with_earnings_and_untyped_accounts(shop):
    [sheet] = reports.balance_sheet()
    assert (sheet.assets.totals, sheet.liabilities.totals, sheet.earnings, sheet.untyped.totals) == (
        (807_00,),
        (1000_00,),
        -200_00,
        (7_00,),
    )
    assert sheet.balanced
    assert report("balance-sheet").splitlines()[-1].split()[-1] == "807.00"


def test_the_income_statement_sets_months_side_by_side(shop):
    rows = list(
        csv.reader(
            io.StringIO(
                report(
                    "income-statement", "--start=2025-01-10", "--end=2025-03-05", "--by=month", "--format=csv"
                )
            )
        )
    )
    assert rows[0][3:] == ["2025-01", "2025-02", "2025-03"]
    assert ["Net income", "", "USD", "300.00", "-500.00", "0.00"] in rows
    assert ["Without a type", "stray", "USD", "0.00", "7.00", "0.00"] in rows


def test_assets_are_never_added_together(shop):
    shop.ledger.create_asset("EUR", 2)
    shop.ledger.pay("cash", "sales", "EUR", 5)
    assert [(trial.asset.code, trial.debit) for trial in reports.trial_balance()] == [
        ("EUR", 5),
        ("USD", 1307_00),
    ]
    assert reports.trial_balance(accounts=Account.objects.none()) == []


def test_a_statement_runs_on_the_normal_side(shop):
    page = reports.statement("cash", "USD", start=FEBRUARY)
    assert (page.opening, page.closing) == (1300_00, 807_00)
    assert [(row.line.debit, row.line.credit, row.balance) for row in page.lines] == [
        (0, 500_00, 800_00),
        (7_00, 0, 807_00),
    ]
    assert "'=Sale" in report("statement", "--account=cash", "--asset=USD", "--format=csv")


def test_change_is_not_turnover(books):
    books.deposit("ana", "100.00")
    books.pay("ana", "luis", "40.00")
    assert [row.line.amount for row in reports.statement("ana", "USD").lines] == [100_00, -40_00]


def test_lines_with_one_time_page_once_each_while_more_arrive(books):
    instant = datetime(2025, 1, 1, tzinfo=UTC)
    one = books.intent("bank", "ana", "0.01", effective_at=instant)
    books.ledger.commit_many([one] * 250)
    books.ledger.upkeep()
    seen, after = [], None
    while len(seen) < 250:
        page = reports.statement("ana", "USD", after=after, limit=50)
        seen, after = seen + page.lines, page.next
        books.ledger.commit(one)
    assert [row.balance for row in seen] == list(range(1, 251))
    assert len({row.line.id for row in seen}) == 250


@pytest.mark.slow
def test_past_balances_are_right_under_backdating_whatever_upkeep_has_done(books, database, monkeypatch):
    monkeypatch.setattr(checkpoints, "_LINES_AT_ONCE", 300)
    books.ledger.create_asset("EUR", 2)
    books.ledger.deposit("bank", "EUR", 1, external="system:issuance", effective_at=JANUARY)
    choose, entries = random.Random(1), []
    days = [JANUARY + timedelta(days=n) for n in range(40)]

    def add(count, among):
        new = [(choose.choice(among), choose.randint(1, 99)) for _ in range(count)]
        books.ledger.commit_many(
            books.intent("bank", "ana", f"0.{cents:02}", effective_at=day) for day, cents in new
        )
        entries.extend(new)

    def check():
        for at in days[::3]:
            expected = sum(cents for day, cents in entries if day <= at)
            assert {
                code: balance.total for code, balance in books.ledger.balances("bank", at=at).items()
            } == {"EUR": 1, "USD": -expected}
        assert reports.activity(days[1], days[-1]) == {
            at: sum(day == at for day, _ in entries) for at in days[1:]
        }

    for count, among in [(500, days), (20, days[:2]), (150, days[30:])]:
        add(count, among)
        check()
        books.ledger.upkeep()
        check()
    assert Checkpoint.objects.filter(account__code="ana").count() >= 4
    rollup.discard(store_for(database))
    check()


def test_bad_arguments_are_refused(shop):
    for refusal, call in [
        (errors.InvalidValue, lambda: reports.statement("cash", "USD", after="x")),
        (errors.InvalidValue, lambda: reports.statement("cash", "USD", limit=0)),
        (errors.InvalidDate, lambda: reports.statement("cash", "USD", start=FEBRUARY, end=JANUARY)),
        (errors.LimitExceeded, lambda: reports.income_statement(date(1900, 1, 1), JANUARY, by="month")),
        (errors.InvalidValue, lambda: reports.trial_balance(accounts=["cash"])),
        (errors.InvalidValue, lambda: reports.current_balances(["cash"])),
        (errors.InvalidDate, lambda: reports.activity(FEBRUARY, JANUARY)),
        (errors.InvalidDate, lambda: reports.activity(JANUARY, datetime(2025, 2, 1, tzinfo=UTC))),
        (errors.LimitExceeded, lambda: reports.activity(date(1900, 1, 1), JANUARY)),
        (CommandError, lambda: report("statement", "--account=nobody", "--asset=USD")),
        (CommandError, lambda: report("trial-balance", "--start=2025-01-01")),
        (CommandError, lambda: report("trial-balance", "--at=yesterday")),
    ]:
        with pytest.raises(refusal):
            call()


def test_a_report_can_cover_a_page_of_accounts(shop):
    page = Account.objects.exclude(code="bank").order_by("code")[:2]
    assert [row.account.code for row in reports.account_totals(accounts=page)] == ["cash", "loan"]
