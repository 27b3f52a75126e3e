"""A signal handler can raise as any function starts or returns, also in the middle of a commit or a rollback."""

import itertools
import sys
from contextlib import contextmanager, nullcontext, suppress

import pytest
from django.db import Error, connections, transaction

from kuatia_ledger import errors
from tests.books import race
from tests.store.faults import Interruption

pytestmark = [pytest.mark.commits, pytest.mark.slow]

FILES = ("store/transactions.py", "store/database.py", "django/db/transaction.py", "backends/base/base.py")


@contextmanager
def interrupted_at(number):
    points, struck = itertools.count(), []

    def trace(frame, event, _):
        if not frame.f_code.co_filename.endswith(FILES):
            return None
        if event in ("call", "return") and next(points) == number:
            struck.append(f"{frame.f_code.co_filename}:{frame.f_lineno}")
            raise Interruption
        return trace

    sys.settrace(trace)
    try:
        with suppress(Interruption, errors.InsufficientFunds):
            yield struck
    finally:
        sys.settrace(None)


@pytest.mark.parametrize("amount", [1, 10**9], ids=["paid", "refused"])
@pytest.mark.parametrize("around", [None, transaction.atomic], ids=["own", "callers"])
def test_after_an_interruption_at_any_point_the_next_payment_is_stored_or_fails(
    books, database, around, amount
):
    ledger, connection = books.ledger, connections[database]
    books.deposit("ana", "100.00")
    books.open("luis")
    for number in itertools.count():
        acknowledged, key = False, f"next {number}"
        with suppress(Error, errors.LedgerUnavailable):
            with around(database) if around else nullcontext():
                with interrupted_at(number) as struck:
                    ledger.pay("ana", "luis", "USD", amount)
                ledger.deposit("ana", "USD", 1, external="bank", key=key)
            acknowledged = True
        assert race(lambda key=key: bool(ledger.committed_keys([key]))) == [acknowledged], struck
        assert acknowledged or around, struck
        assert (connection.in_atomic_block, connection.atomic_blocks, connection.execute_wrappers) == (
            False,
            [],
            [],
        )
        if not struck:
            break
    assert number > 50
