"""A streamed read sends FETCH and CLOSE past the execute wrappers, and Django does not translate an error of CLOSE."""

import gc
import itertools
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest import mock

import psycopg
import pytest
from django.db import connection, transaction

from kuatia_ledger import audit, errors
from kuatia_ledger.reconciliation.operations import context
from kuatia_ledger.store import store_for
from tests.failures.faults import CANCEL
from tests.reconciliation.desk import Desk, file
from tests.store.faults import Interruption, cut

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]

STATEMENT = "date,description,amount\n2024-01-02,Rent,10.00\n"


def cancel():
    connection.connection.execute(CANCEL)


@contextmanager
def striking(method, number, fault):
    real, calls = getattr(psycopg.ServerCursor, method), itertools.count()

    def struck(cursor, *arguments):
        if next(calls) == number:
            try:
                fault()
            except psycopg.Error:
                psycopg.Cursor.close(cursor)
                raise
        return real(cursor, *arguments)

    with mock.patch.object(psycopg.ServerCursor, method, struck):
        yield


@pytest.mark.parametrize("method", ["fetchmany", "close"])
@pytest.mark.parametrize(("fault", "refusal"), [(cut, errors.LedgerUnavailable), (cancel, errors.Contention)])
@pytest.mark.parametrize("around", [nullcontext, transaction.atomic], ids=["own", "callers"])
def test_a_failure_while_rows_are_streamed_is_a_refusal(books, method, fault, refusal, around):
    desk = Desk(books)
    desk.enter(2, "10.00")
    for call in (lambda: desk.statement((2, "10.00")), desk.bank.auto_match):
        before = books.rows()
        for number in itertools.count():
            try:
                with around(), striking(method, number, fault):
                    call()
                break
            except refusal:
                assert books.rows() == before
        assert number > 0
    assert len(desk.bank.matches()) == 1
    assert audit.verify().problems == []


def test_an_audit_that_loses_its_connection_as_a_cursor_closes_is_refused(books):
    Desk(books)
    with striking("close", 0, cut), pytest.raises(errors.LedgerUnavailable):
        audit.verify()


def test_any_other_error_of_the_drivers_passes_unchanged(ledger):
    with pytest.raises(psycopg.errors.DivisionByZero):
        store_for(None).write(lambda: connection.connection.execute("SELECT 1 / 0"))


def test_an_interrupted_import_leaves_no_cursor_to_fail_a_later_transaction(books):
    desk, real = Desk(books), context.json.dumps

    def dumps(value, **options):
        if "Rent" in value and len(connection.connection.execute("TABLE pg_cursors").fetchall()):
            raise Interruption
        return real(value, **options)

    with mock.patch.object(context, "json", mock.Mock(dumps=dumps)), pytest.raises(Interruption) as kept:
        desk.bank.import_file(file(STATEMENT))
    with transaction.atomic():
        desk.enter(2, "10.00")
        del kept
        gc.collect()
        desk.enter(3, "5.00")
    assert books.balances("bank") == ["-15.00"]


def test_only_an_export_that_is_read_after_its_call_streams_past_the_store():
    source = Path(audit.__file__).parent.parent
    found = {path.name for path in source.rglob("*.py") if ".iterator(" in path.read_text()}
    assert found == {"database.py", "chart_of_accounts.py"}
