"""A host that catches an error and commits anyway gets no part of the failed call."""

import contextlib

import pytest
from django.db import connections, transaction

from kuatia_ledger import Ledger, audit
from tests.books import Books

pytestmark = pytest.mark.slow


class Bug(Exception):
    pass


@pytest.mark.parametrize("kind", ["postgresql", "sqlite"])
@pytest.mark.parametrize("in_transaction", [True, False])
def test_an_error_at_any_statement_leaves_no_partial_write(new_ledger, kind, in_transaction):
    books = Books(Ledger(new_ledger(kind)))
    ledger = books.ledger
    books.deposit("ana", "50.00")
    intent, hold = books.intent("ana", "shop", "1.00"), books.hold("ana", "5.00", authority="agent")
    for call in (
        lambda: ledger.commit(intent),
        lambda: ledger.commit_many([intent, intent], key="batch"),
        lambda: ledger.hold("ana", "USD", 1_00, key="hold"),
        lambda: ledger.capture(hold, "shop", 2_00, key="capture"),
    ):
        before, statement = books.rows(), 0
        while _fails_at(statement, call, ledger.using, in_transaction):
            assert books.rows() == before
            statement += 1
        assert statement > 0
        assert books.rows() != before
    assert books.funds("ana") == ["45.00", "44.00", "1.00"]
    assert audit.verify(ledger.using).problems == []


def _fails_at(number, call, using, in_transaction):
    """Raise in place of the call's statement with this number, swallow that, and commit."""
    sent = []

    def break_once(execute, sql, *arguments):
        if not sql.startswith(('SAVEPOINT "', "RELEASE", "ROLLBACK")):
            sent.append(sql)
            if len(sent) == number + 1:
                raise Bug
        return execute(sql, *arguments)

    request = transaction.atomic(using) if in_transaction else contextlib.nullcontext()
    with request, connections[using].execute_wrapper(break_once), contextlib.suppress(Bug):
        call()
    return len(sent) > number
