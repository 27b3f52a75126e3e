"""A report sees one moment, even where it has no snapshot: within the caller's transaction, or over many pages."""

from contextlib import ExitStack, contextmanager
from datetime import timedelta
from itertools import cycle, permutations

import pytest
from django.db import connection, connections, transaction

from kuatia_ledger import Policy, audit, days, errors, reports
from kuatia_ledger.files import report_tables
from kuatia_ledger.models import Account
from kuatia_ledger.store.caches import checkpoints
from tests.books import race
from tests.store.faults import around_statements

pytestmark = pytest.mark.commits


def ago(count):
    return days.today() - timedelta(days=count)


@pytest.fixture
def sales(books, monkeypatch):
    monkeypatch.setattr(checkpoints, "STRIDE", 1)
    books.open("sales", policy=Policy.SYSTEM, type="income")
    for day in (70, 40, 10):
        books.deposit("sales", "10.00", effective_at=ago(day))
    books.ledger.upkeep()
    return books


@contextmanager
def beside(traffic):
    """Another connection does this after every statement of ours."""

    def wrapper(execute, sql):
        result = execute(sql)
        race(traffic)
        return result

    with transaction.atomic(), around_statements(wrapper):
        yield


def backdating(books, upkeep):
    def traffic():
        books.deposit("sales", "1.00", effective_at=ago(200))
        return upkeep and books.ledger.upkeep()

    return traffic


@pytest.mark.on("postgresql")
@pytest.mark.parametrize("upkeep", [False, True])
def test_an_income_statement_shows_nothing_of_an_earlier_year(sales, upkeep):
    with beside(backdating(sales, upkeep)):
        [report] = reports.income_statement(ago(75), ago(0), by="month")
    assert sum(report.net) == 30_00


@pytest.mark.on("postgresql")
@pytest.mark.parametrize("upkeep", [False, True])
def test_a_statement_adds_up(sales, upkeep):
    with beside(backdating(sales, upkeep)):
        whole, recent = reports.statement("sales", "USD"), reports.statement("sales", "USD", start=ago(50))
    assert whole.lines[-1].balance == whole.closing
    assert recent.closing - recent.opening == 20_00


@pytest.mark.on("postgresql")
def test_an_account_that_changes_its_type_meanwhile_is_wholly_in_or_out(sales):
    for order in permutations(["income", "liability"]):
        types = cycle(order)

        def retype(types=types):
            return sales.ledger.update_account("sales", type=next(types))

        with beside(retype):
            found = reports.income_statement(ago(50), ago(0), by="month")
        assert sum(sum(report.net) for report in found) in (0, 20_00)


@pytest.mark.on("postgresql")
def test_a_transfer_with_a_lower_number_that_commits_meanwhile_is_not_seen(sales, monkeypatch):
    monkeypatch.setattr(report_tables, "_PAGE", 2)
    with ExitStack() as slow:
        slow.enter_context(transaction.atomic())
        sales.deposit("sales", "7.00", effective_at=ago(5))
        race(lambda: sales.deposit("sales", "1.00", effective_at=ago(1)))
        [table] = race(lambda: report_tables.statement("sales", "USD"))
    sales.ledger.upkeep()
    assert [str(row[6]) for row in table.rows] == ["0.00", "10.00", "20.00", "30.00", "31.00"]


def test_a_long_download_adds_up_beside_a_backdated_entry(sales, monkeypatch):
    monkeypatch.setattr(report_tables, "_PAGE", 1)
    rows = iter(report_tables.statement("sales", "USD").rows)
    seen = [next(rows), next(rows)]
    sales.deposit("sales", "777.00", effective_at=ago(100))
    sales.deposit("sales", "888.00", effective_at=ago(20))
    sales.ledger.upkeep()
    assert [str(row[6]) for row in (*seen, *rows)] == ["0.00", "10.00", "20.00", "30.00"]


@pytest.mark.on("postgresql")
def test_the_callers_own_transfers_are_seen(sales):
    with transaction.atomic():
        sales.deposit("sales", "5.00")
        assert reports.statement("sales", "USD").closing == 35_00


@pytest.mark.on("postgresql")
def test_activity_counts_each_transfer_once_while_upkeep_rolls_it_up(sales):
    sales.deposit("sales", "1.00", effective_at=ago(3))
    for passes in range(1, 6):
        audit.rebuild_caches()
        sales.deposit("sales", "1.00", effective_at=ago(3))
        turns = iter(range(passes, -99, -1))
        with beside(lambda turns=turns: next(turns) == 0 and sales.ledger.upkeep()):
            assert reports.activity(ago(3), ago(3)) == {ago(3): passes + 1}


@pytest.mark.on("postgresql")
def test_current_balances_show_a_transfer_on_both_accounts_or_neither(sales, monkeypatch):
    monkeypatch.setattr("kuatia_ledger.reports.totals.chunks", lambda ids: ([id] for id in ids))
    accounts = list(Account.objects.all())
    with beside(backdating(sales, upkeep=False)):
        found = reports.current_balances(accounts)
    assert sum(balance.total for by_asset in found.values() for balance in by_asset.values()) == 0


@pytest.mark.on("postgresql")
def test_the_caches_are_not_rebuilt_on_a_snapshot(sales):
    with transaction.atomic():
        connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        with pytest.raises(errors.UnsupportedIsolation):
            audit.rebuild_caches()


@pytest.mark.on("sqlite")
def test_on_sqlite_a_reader_does_not_wait_for_a_writer_whatever_the_transaction_mode(sales):
    def read():
        reader = connections["sqlite"]
        reader.cursor().execute("PRAGMA busy_timeout = 0")
        reader.transaction_mode = "IMMEDIATE"
        return reports.statement("sales", "USD").closing

    with sales.ledger.transaction():
        sales.deposit("sales", "1.00")
        assert race(read) == [30_00]
