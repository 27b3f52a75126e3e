"""The connection is cut before each statement of a call in turn. Only `OutcomeUnknown` may leave any doubt."""

import itertools

import pytest
from django.db import connections

from kuatia_ledger import Ledger, audit, errors
from tests.books import Books
from tests.store.faults import cut

CALLS = {
    "pay": lambda ledger, hold: ledger.pay("ana", "shop", "USD", 1_00, key="k"),
    "capture": lambda ledger, hold: ledger.capture(hold, "shop", 1_00, key="k"),
    "unfreeze": lambda ledger, hold: ledger.unfreeze("luis"),
}


def cut_before(number, connection):
    statements = itertools.count()

    def wrapper(execute, *arguments):
        if next(statements) == number:
            cut(connection)
        return execute(*arguments)

    return connection.execute_wrapper(wrapper)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_is_refused_for_a_lost_connection_has_changed_nothing(
    server, new_database, connect, name
):
    books = Books(Ledger(connect(server.settings(new_database()))))
    ledger = books.ledger
    books.open("shop")
    books.deposit("ana", "10.00")
    books.deposit("luis", "10.00")
    hold, due = books.hold("ana", "5.00"), books.hold("luis", "5.00", authority="agent")
    ledger.freeze("luis")
    ledger.void(due)
    before = books.rows()
    for number in itertools.count():
        try:
            with cut_before(number, connections[ledger.using]):
                CALLS[name](ledger, hold)
            break
        except (errors.LedgerUnavailable, errors.OutcomeUnknown):
            assert books.rows() == before
    assert number > 0
    ledger.upkeep()
    assert books.balances("shop", "luis") == (["0.00", "10.00"] if name == "unfreeze" else ["1.00", "5.00"])
    assert audit.verify(ledger.using).problems == []
