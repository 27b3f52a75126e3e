"""REPEATABLE READ and SERIALIZABLE hide what others commit meanwhile. The ledger stays exact, or says to retry."""

from contextlib import contextmanager
from datetime import date
from functools import partial

import pytest
from django.db import OperationalError, connections, transaction
from psycopg import IsolationLevel

from kuatia_ledger import Ledger, Policy, audit, errors
from tests.books import Books, race
from tests.setups import tour

pytestmark = [pytest.mark.parametrize("level", ["repeatable read", "serializable"]), pytest.mark.slow]


@pytest.fixture(params=["tuned", "portable"])
def books(request, server, new_database, connect, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TUNED_POSTGRESQL": request.param == "tuned"}
    books = Books(Ledger(connect(server.settings(new_database()))))
    yield books
    assert audit.verify(books.ledger.using).problems == []


@contextmanager
def snapshot(books, level):
    """A caller's transaction whose snapshot is already taken."""
    with transaction.atomic(books.ledger.using), connections[books.ledger.using].cursor() as cursor:
        cursor.execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
        cursor.execute("SELECT 1")
        yield


def meanwhile(call):
    [result] = race(call)
    assert not isinstance(result, Exception)


@pytest.mark.parametrize("set_by", ["the server", "Django"])
def test_as_the_default_it_costs_callers_no_retry(server, new_database, connect, level, set_by):
    for scenario in (tour.walk, tour.run_races):
        name, options = new_database(), {}
        if set_by == "Django":
            options["isolation_level"] = IsolationLevel[level.upper().replace(" ", "_")]
        else:
            server.sql(f"ALTER DATABASE {name} SET default_transaction_isolation = '{level}'")
        scenario(Books(Ledger(connect(server.settings(name, OPTIONS=options)))))


def test_races_end_exactly_when_callers_run_their_transactions_again(books, level):
    def in_a_transaction(call):
        for _ in range(100):
            try:
                with snapshot(books, level):
                    return call()
            except errors.Contention:
                pass
            except OperationalError as failure:
                # The caller's own COMMIT, which the ledger never sees.
                if failure.__cause__.sqlstate != "40001":
                    raise
        raise AssertionError("the transaction never got through")

    tour.run_races(books, in_a_transaction)


def test_a_change_that_the_snapshot_hides_is_never_missed(books, level):
    ledger = books.ledger
    books.open("source", policy=Policy.SYSTEM)
    books.open("sink", "frozen", "closed", "tightened")
    books.open("capped", ceilings={"USD": 100})
    books.credit_line("line", "-1.00")
    books.credit_line("held", "-1.00")
    books.deposit("wallet", "1.00")
    ledger.create_book("sales")
    books.open("seller", policy=Policy.SYSTEM)
    sales = [books.pay("source", "seller", "1.00") for _ in range(3)]
    refund, reverse = (
        [partial(ledger.refund, sale, 60) for sale in sales],
        [partial(ledger.reverse, sale) for sale in sales],
    )

    def pay(payer, payee, **details):
        return partial(ledger.pay, payer, payee, "USD", 60, **details)

    for change, payment, refusal in [
        (pay("wallet", "sink"), pay("wallet", "sink"), errors.InsufficientFunds),
        (pay("line", "sink"), pay("line", "sink"), errors.InsufficientFunds),
        (partial(books.hold, "held", "0.60"), pay("held", "sink"), errors.InsufficientFunds),
        (pay("source", "capped"), pay("source", "capped"), errors.CeilingExceeded),
        (pay("source", "sink", key="k"), pay("source", "wallet", key="k"), errors.IdempotencyConflict),
        (refund[0], refund[0], errors.RefundExceeded),
        (refund[1], reverse[1], errors.NotReversible),
        (reverse[2], refund[2], errors.AlreadyReversed),
        (partial(ledger.freeze, "frozen"), pay("source", "frozen"), errors.AccountFrozen),
        (partial(ledger.close, "closed"), pay("source", "closed"), errors.AccountClosed),
        (
            partial(ledger.update_account, "tightened", ceilings={"USD": 1}),
            pay("source", "tightened"),
            errors.CeilingExceeded,
        ),
        (
            partial(ledger.update_book, "sales", accounts=["wallet"]),
            pay("source", "sink", book="sales"),
            errors.BookViolation,
        ),
        (
            partial(ledger.close_period, date(2026, 1, 31)),
            pay("source", "sink", effective_at=date(2026, 1, 5)),
            errors.PeriodClosed,
        ),
    ]:
        with snapshot(books, level):
            meanwhile(change)
            with pytest.raises(errors.Contention):
                payment()
        with snapshot(books, level), pytest.raises(refusal):
            payment()


def test_what_needs_every_committed_transfer_is_refused_on_a_snapshot(books, level):
    books.open("ana")
    books.credit_line("line", "-1.00")
    with snapshot(books, level):
        meanwhile(partial(books.pay, "line", "ana", "1.00"))
        with pytest.raises(errors.UnsupportedIsolation):
            books.ledger.close("ana")
        with pytest.raises(errors.UnsupportedIsolation):
            books.ledger.update_account("line", policy=Policy.NO_OVERDRAFT, floors={})
