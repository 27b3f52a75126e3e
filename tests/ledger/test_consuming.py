import pytest
from django.db import transaction

from kuatia_ledger import errors
from kuatia_ledger.models import Transfer
from tests.books import race


def test_each_name_gets_every_event_once_in_order(books):
    books.deposit("ana", "1.00", "2.00")
    seen = []
    counts = [books.ledger.consume("mail", seen.append, limit=3) for _ in range(3)]
    assert (counts, [event.seq for event in seen]) == ([3, 2, 0], [1, 2, 3, 4, 5])
    assert seen[-1].payload["kind"] == "payment"
    assert books.ledger.consume("other", seen.append) == 5


def test_a_failure_undoes_the_work_of_that_event_alone_and_it_comes_again(books):
    books.deposit("ana", "1.00", "2.00", "4.00")
    books.open("points")
    failures = [None, ZeroDivisionError, None, None]

    def reward(event):
        if event.transfer and event.transfer.lines.filter(account__code="ana").exists():
            books.deposit("points", "1.00")
            if failure := failures.pop(0):
                raise failure

    with pytest.raises(ZeroDivisionError):
        books.ledger.consume("rewards", reward)
    assert books.balances("points") == ["1.00"]
    while books.ledger.consume("rewards", reward):
        pass
    assert books.balances("points") == ["3.00"]


def test_work_that_was_rolled_back_quietly_is_not_counted(books, database):
    with pytest.raises(transaction.TransactionManagementError):
        books.ledger.consume("mail", lambda event: transaction.set_rollback(True, using=database))
    assert books.ledger.consume("mail", lambda event: None) == 2


def test_it_refuses_the_callers_transaction_and_bad_arguments(books):
    with books.ledger.transaction(), pytest.raises(errors.TransactionOpen):
        books.ledger.consume("mail", print)
    for name, limit in (("", 1), (None, 1), ("mail", 0)):
        with pytest.raises(errors.InvalidValue):
            books.ledger.consume(name, print, limit=limit)


@pytest.mark.commits
@pytest.mark.on("postgresql", "sqlite")
def test_workers_beside_a_writer_do_each_events_work_once(books):
    books.deposit("ana", *["1.00"] * 10)
    books.open("points")

    def reward(event):
        if event.transfer and not event.transfer.reference:
            books.ledger.deposit("points", "USD", 1, external="bank", reference=event.seq)

    def work():
        return sum(iter(lambda: books.ledger.consume("rewards", reward, limit=4), 0))

    *counts, _ = race(work, work, work, work, lambda: books.deposit("ana", *["1.00"] * 10))
    assert sum(counts) + work() == len(books.ledger.events(limit=1_000))
    rewarded = list(Transfer.objects.exclude(reference="").values_list("reference", flat=True))
    assert len(rewarded) == len(set(rewarded)) == 20
