"""Speed is measured by the benchmarks. These pin the number of statements behind it."""

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import errors

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]


def statements(call):
    """One for each round trip, BEGIN and COMMIT included."""
    with CaptureQueriesContext(connection) as captured:
        call()
    return [query["sql"] for query in captured]


def test_a_payment_is_two_statements_and_a_deposit_one(books):
    books.deposit("ana", "100.00")
    books.pay("ana", "luis", "1.00")
    ledger = books.ledger
    assert len(statements(lambda: ledger.pay("ana", "luis", "USD", 1, key="a"))) == 2
    assert len(statements(lambda: ledger.deposit("ana", "USD", 1, external="bank", key="b"))) == 1
    with transaction.atomic():
        within = statements(lambda: ledger.pay("ana", "luis", "USD", 1, key="c"))
    assert [sql.split()[0] for sql in within] == ["SAVEPOINT", "SELECT", "SELECT", "RELEASE"]


def test_a_payment_under_a_limit_is_two_statements_too(books):
    books.credit_line("card", "-100.00")
    books.pay("card", "luis", "1.00")
    assert len(statements(lambda: books.ledger.pay("card", "luis", "USD", 1, key="a"))) == 2


def test_a_batch_takes_no_more_statements_for_more_transfers(books):
    books.deposit("ana", "100.00")
    books.pay("ana", "luis", "1.00")
    small, large = (
        [books.intent("ana", "luis", "0.01", key=f"{size}-{n}") for n in range(size)] for size in (2, 300)
    )
    assert len(statements(lambda: books.ledger.commit_many(small))) == len(
        statements(lambda: books.ledger.commit_many(large))
    )


def test_a_refusal_under_the_locks_is_not_tried_again(books):
    books.open("eva", ceilings={"USD": 1})
    books.deposit("eva", "0.01")

    def refused():
        with pytest.raises(errors.CeilingExceeded):
            books.ledger.deposit("eva", "USD", 1, external="bank")

    assert sum("kuatia_load" in sql for sql in statements(refused)) == 1
