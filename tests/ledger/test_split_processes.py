"""Draws, fills and conditions, raced by processes that share nothing but the database."""

import multiprocessing
from collections import Counter
from functools import partial

import pytest
from django.db import connections

from kuatia_ledger import Expect, Policy, TransferBuilder, UpTo, errors

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]

_FORK = multiprocessing.get_context("fork")


def raced(call, count):
    """How often each outcome came, when so many processes connect and then all make the call at once."""
    ready, told = _FORK.Barrier(count), _FORK.Queue()

    def run():
        connections["default"].ensure_connection()
        ready.wait(60)
        try:
            told.put(call() and "paid")
        except errors.LedgerError as refusal:
            told.put(refusal.code)

    connections.close_all()
    processes = [_FORK.Process(target=run, daemon=True) for _ in range(count)]
    for process in processes:
        process.start()
    outcomes = Counter(told.get(timeout=120) for _ in processes)
    for process in processes:
        process.join()
    return outcomes


def test_forty_draws_that_have_the_funds_between_them_all_pay(books):
    books.deposit("promo", "12.50")
    books.deposit("cash", "27.50")
    books.open("shop")
    draw = TransferBuilder().draw(["promo", "cash"], "shop", "USD", 1_00).build()
    assert raced(partial(books.ledger.commit, draw), 40) == {"paid": 40}
    assert books.balances("promo", "cash", "shop") == ["0.00", "0.00", "40.00"]


def test_repayments_pay_the_fees_and_the_interest_exactly(books):
    debts = {"fees": "15.00", "interest": "22.00", "principal": "500.00"}
    books.open(*debts, policy=Policy.UNCAPPED_OVERDRAFT)
    for debt, amount in debts.items():
        books.pay(debt, "bank", amount)
    repayment = (
        TransferBuilder().fill("bank", [UpTo(debt, balance=0) for debt in debts], "USD", 10_00).build()
    )
    assert raced(partial(books.ledger.commit, repayment), 6) == {"paid": 6}
    assert books.balances(*debts) == ["0.00", "0.00", "-477.00"]


def test_of_six_who_expect_the_same_balance_one_wins(books):
    books.deposit("ana", "50.00")
    intent = books.intent("ana", "shop", "1.00", only_if=[Expect("ana", "USD", equals=50_00)])
    assert raced(partial(books.ledger.commit, intent), 6) == {"paid": 1, "condition_failed": 5}
    assert books.balances("shop") == ["1.00"]
