"""A block reads an account without a lock, so the funds can have moved by the time that it commits."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import transaction

from kuatia_ledger import Policy, errors
from tests.interleaving import code, started

policies = pytest.mark.parametrize(
    "settings_of",
    [{}, {"policy": Policy.SYSTEM}, {"policy": Policy.CAPPED_OVERDRAFT, "floors": {"USD": -500_00}}],
    ids=["no overdraft", "no floor", "credit line"],
)


def sweep(books, meanwhile=lambda: None, **details):
    with books.ledger.atomic(**details) as tx:
        tx.money("fees", "USD").transfer_to("out")
        meanwhile()
    return tx.receipt


def fees(books, amount, **settings):
    books.open("fees", **settings)
    books.open("out")
    books.deposit("fees", amount)


@policies
def test_a_sweep_never_borrows(books, settings_of):
    fees(books, "100.00", **settings_of)
    with pytest.raises(errors.InsufficientFunds) as refusal:
        sweep(books, lambda: books.pay("fees", "bank", "1.00"), key="monday")
    assert (refusal.value.shortfall, books.balances("fees")) == (1_00, ["99.00"])
    sweep(books, lambda: books.deposit("fees", "5.00"), key="monday")
    assert books.balances("fees", "out") == ["5.00", "99.00"]


def test_a_block_can_still_borrow_on_purpose_after_a_sweep(books):
    fees(books, "100.00", policy=Policy.SYSTEM)
    with books.ledger.atomic() as tx:
        tx.money("fees", "USD").transfer_to("out")
        tx.money("fees", "USD", 7_00).transfer_to("out")
    assert books.balances("fees") == ["-7.00"]


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
@pytest.mark.parametrize("debit", ["sweep", "deposit"])
def test_a_sweep_waits_for_a_debit_that_takes_no_turn(books, debit):
    fees(books, "100.00", policy=Policy.SYSTEM)
    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        sweep(books) if debit == "sweep" else books.ledger.deposit("out", "USD", 100_00, external="fees")
        second = started(pool, lambda: sweep(books))
    assert (code(*second.result()), books.balances("fees")) == ("insufficient_funds", ["0.00"])


@pytest.mark.parametrize("postings", [["100.00"], ["60.00", "40.00"]], ids=["all tied", "part tied"])
def test_a_sweep_does_not_use_up_its_key_while_a_reservation_ties_up_change(books, postings):
    books.open("out")
    books.deposit("fees", *postings)
    reservation = books.ledger.reserve(books.intent("fees", "bank", "0.01"))
    with pytest.raises(errors.FundsReserved):
        sweep(books, key="monday")
    books.ledger.finalize(reservation)
    assert (sweep(books, key="monday").replayed, books.balances("out")) == (False, ["99.99"])


@pytest.mark.parametrize("credit_line", [False, True])
def test_a_block_with_a_transfer_and_holds_that_is_short_at_its_end_says_so(books, credit_line):
    if credit_line:
        books.credit_line("ana", "-10.00")
    books.deposit("ana", "90.00" if credit_line else "100.00")
    books.open("shop")

    def block():
        with books.ledger.atomic() as tx:
            tx.money("ana", "USD", 50_00).transfer_to("shop")
            tx.hold("ana", "USD", 25_00)
            tx.hold("ana", "USD", 25_00)
            books.pay("ana", "shop", "10.00")

    with pytest.raises(errors.InsufficientFunds) as refusal:
        block()
    assert (refusal.value.shortfall, books.balances("shop")) == (10_00, ["10.00"])
