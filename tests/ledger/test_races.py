"""Real threads, each with a connection of its own."""

import threading
from contextlib import ExitStack
from datetime import timedelta
from functools import partial

import pytest
from django.db import connections, transaction

from kuatia_ledger import Policy, Receipt, TransferBuilder, days, errors
from kuatia_ledger.models import Transfer
from kuatia_ledger.store import reserved_funds
from tests.books import outcomes, race
from tests.interleaving import elsewhere

pytestmark = pytest.mark.commits
on_postgresql = pytest.mark.on("postgresql", "portable")


def test_one_key_from_twenty_threads_is_one_transfer(books):
    books.deposit("ana", "10.00")
    intent = books.intent("ana", "luis", "10.00", key="rent")
    receipts = race(*[lambda: books.ledger.commit(intent)] * 20)
    assert sorted(receipt.replayed for receipt in receipts) == [False] + [True] * 19
    assert len({receipt.transfer_id for receipt in receipts}) == 1
    with pytest.raises(errors.IdempotencyConflict):
        books.pay("ana", "luis", "9.00", key="rent")


def test_twin_batches_post_once(books):
    books.deposit("ana", "2.00")
    intents = [books.intent("ana", "luis", "1.00", key=key) for key in "ab"]
    results = race(
        *[lambda: books.ledger.commit_many(intents), lambda: books.ledger.commit_many(intents[::-1])] * 3
    )
    assert sum(not receipt.replayed for receipts in results for receipt in receipts) == 2


def test_ten_threads_share_one_posting(books):
    books.deposit("ana", "100.00")
    intent = books.intent("ana", "luis", "10.00")
    assert outcomes(race(*[lambda: books.ledger.commit(intent)] * 10)) == {"Receipt": 10}
    assert books.balances("ana", "luis") == ["0.00", "100.00"]


def test_two_payers_that_each_need_both_postings_do_not_deadlock(books):
    for round in range(5):
        books.deposit(f"ana{round}", "60.00", "60.00")
        intent = books.intent(f"ana{round}", "luis", "100.00")
        assert outcomes(race(*[lambda i=intent: books.ledger.commit(i)] * 2)) == {
            "Receipt": 1,
            "InsufficientFunds": 1,
        }


def test_a_floor_is_exact(books):
    books.credit_line("shop", "-100.00")
    intent = books.intent("shop", "luis", "10.00")
    assert outcomes(race(*[lambda: books.ledger.commit(intent)] * 20)) == {
        "Receipt": 10,
        "InsufficientFunds": 10,
    }


def test_a_ceiling_is_exact(books):
    books.open("ana", ceilings={"USD": 100_00})
    assert outcomes(race(*[lambda: books.deposit("ana", "10.00")] * 20)) == {
        "Receipt": 10,
        "CeilingExceeded": 10,
    }


@pytest.mark.slow
def test_opposing_payments_never_deadlock(books):
    books.deposit("ana", "100.00")
    books.deposit("luis", "100.00")
    there, back = books.intent("ana", "luis", "1.00"), books.intent("luis", "ana", "1.00")

    def many(intent):
        return lambda: [books.ledger.commit(intent) for _ in range(25)]

    assert outcomes(race(*[many(there), many(back)] * 4)) == {"list": 8}
    assert books.balances("ana", "luis") == ["100.00", "100.00"]


def test_becoming_no_overdraft_cancels_the_negative_postings(books):
    books.open("ana", policy=Policy.UNCAPPED_OVERDRAFT)
    books.pay("ana", "luis", "100.00")
    books.deposit("ana", "100.00", "100.00")
    books.ledger.update_account("ana", policy=Policy.NO_OVERDRAFT)
    assert outcomes(race(*[lambda: books.pay("ana", "luis", "100.00")] * 2)) == {
        "Receipt": 1,
        "InsufficientFunds": 1,
    }


def test_closing_a_period_races_backdated_transfers(books):
    books.open("ana")
    day = days.today() - timedelta(days=3)

    def close():
        books.ledger.close_period(day)
        return books.balances("ana", at=day)

    def backdate():
        for _ in range(10):
            books.deposit("ana", "1.00", effective_at=day)

    closed_figures, *_ = race(close, *[backdate] * 4)
    assert books.balances("ana", at=day) == closed_figures


def test_close_races_a_deposit(books):
    for code in map(str, range(8)):
        books.open(code)
        results = outcomes(
            race(lambda c=code: books.ledger.close(c), lambda c=code: books.deposit(c, "5.00"))
        )
        state = books.ledger.account(code).closed, books.balances(code)
        assert (results, state) in (
            ({"Account": 1, "AccountClosed": 1}, (True, ["0.00"])),
            ({"AccountNotEmpty": 1, "Receipt": 1}, (False, ["5.00"])),
        )


def test_eight_threads_make_one_reversal(books):
    books.deposit("ana", "10.00")
    rent = books.pay("ana", "luis", "4.00")
    receipts = race(*[lambda: books.ledger.reverse(rent)] * 8)
    assert sorted(receipt.replayed for receipt in receipts) == [False] + [True] * 7
    assert books.postings("ana") == ["10.00"]


def test_one_envelope_from_many_threads_is_one_transfer(books):
    books.open("ana")
    envelope = books.ledger.resolve(TransferBuilder().deposit("ana", "USD", 100, external="bank").build())
    receipts = race(*[lambda: books.ledger.commit_envelope(envelope)] * 5)
    assert sorted(receipt.replayed for receipt in receipts) == [False] + [True] * 4


def test_one_code_is_created_once(books):
    calls = [lambda code=code: books.ledger.create_account(code) for code in ("ana", "Ana", "ANA", " ana")]
    assert outcomes(race(*calls)) == {"Account": 1, "AlreadyExists": 3}


def test_capture_races_capture_and_void(books):
    books.deposit("ana", "50.00")
    books.open("shop")
    for _ in range(4):
        hold = books.hold("ana", "10.00")
        calls = [lambda h=hold: books.ledger.capture(h, "shop")] * 2 + [lambda h=hold: books.ledger.void(h)]
        assert outcomes(race(*calls)) in ({"Receipt": 1, "HoldCaptured": 2}, {"HoldVoided": 2, "Hold": 1})
    assert books.funds("ana")[2] == "0.00"


def test_finalize_races_release(books):
    books.deposit("ana", "50.00")
    for _ in range(4):
        reserved = books.ledger.reserve(books.intent("ana", "shop", "10.00"))
        results = race(
            lambda r=reserved: books.ledger.finalize(r), lambda r=reserved: books.ledger.release(r)
        )
        assert outcomes(results) in (
            {"Receipt": 1, "ReservationFinalized": 1},
            {"ReservationReleased": 1, "PendingSaga": 1},
        )


def test_saga_commits_on_one_posting_are_never_told_that_funds_are_missing(books):
    books.deposit("ana", "80.00")
    intents = [books.intent("ana", "luis", "10.00", key=str(n)) for n in range(8)]
    results = outcomes(race(*[lambda i=intent: books.ledger.commit(i, saga=True) for intent in intents]))
    assert set(results) <= {"Receipt", "FundsReserved"}
    assert books.funds("luis") == [f"{results['Receipt']}0.00"] * 2 + ["0.00"]
    assert books.funds("ana")[2] == "0.00"


def test_twin_sweeps_commit_once(books):
    books.deposit("ana", "10.00")
    books.open("luis")

    def sweep():
        with books.ledger.atomic(key="sweep") as tx:
            tx.money("ana", "USD").transfer_to("luis")
        return tx.receipt

    assert sorted(receipt.replayed for receipt in race(*[sweep] * 6)) == [False] + [True] * 5


def test_consolidation_never_fails_a_payment(books):
    books.open("ana", "luis")
    books.ledger.commit_many([books.intent("bank", "ana", "1.00")] * 60)

    def pay():
        return [books.pay("ana", "luis", "2.00") for _ in range(10)]

    assert outcomes(
        race(pay, pay, pay, lambda: [books.ledger.consolidate("ana", "USD") for _ in range(5)])
    ) == {"list": 4}


@on_postgresql
def test_the_feed_misses_nothing_that_commits_out_of_order(books):
    books.open("ana")
    last = books.ledger.events()[-1].seq
    with elsewhere(lambda: books.deposit("ana", "1.00", description="slow")):
        books.deposit("ana", "2.00", description="quick")
        first = books.ledger.events(after=last)
    second = books.ledger.events(after=first[-1].seq)
    assert [(event.seq - last, event.transfer.description) for event in first + second] == [
        (1, "quick"),
        (2, "slow"),
    ]


@on_postgresql
def test_the_roll_up_waits_for_a_transfer_that_commits_late(books, monkeypatch):
    monkeypatch.setattr("kuatia_ledger.store.caches.checkpoints.STRIDE", 1)
    monkeypatch.setattr("kuatia_ledger.store.caches.horizon.PATIENCE_SECONDS", 0.05)
    books.open("ana")
    with elsewhere(lambda: books.deposit("ana", "1.00")):
        books.ledger.commit_many([books.intent("bank", "ana", "1.00")] * 130)
        books.ledger.upkeep()
    assert books.balances("ana", at=days.today()) == ["131.00"]


@on_postgresql
@pytest.mark.parametrize("blocker", ["pay", "freeze"])
def test_a_lock_timeout_is_contention_and_spares_the_callers_transaction(books, blocker):
    books.deposit("ana", "10.00")
    books.open("luis")
    block = {"pay": lambda: books.pay("ana", "luis", "1.00"), "freeze": lambda: books.ledger.freeze("ana")}[
        blocker
    ]
    with elsewhere(block), transaction.atomic():
        connections["default"].cursor().execute("SET LOCAL lock_timeout = '30ms'")
        with pytest.raises(errors.Contention) as refusal:
            books.pay("ana", "luis", "1.00")
        assert refusal.value.retryable
        assert Transfer.objects.count() == 1


@on_postgresql
def test_credits_and_debits_without_a_floor_wait_for_nobody(books):
    books.deposit("ana", "10.00")
    books.pay("ana", "bank", "5.00")
    books.open("fees")
    with elsewhere(lambda: books.pay("bank", "fees", "1.00")), transaction.atomic():
        connections["default"].cursor().execute("SET LOCAL lock_timeout = '30ms'")
        assert isinstance(books.pay("bank", "fees", "1.00"), Receipt)


@on_postgresql
def test_a_deadlock_between_callers_transactions_is_contention(books):
    books.deposit("ana", "10.00")
    books.deposit("luis", "10.00")
    books.open("shop")
    halfway = threading.Barrier(2)

    def pay_from(first, second):
        with transaction.atomic():
            connections["default"].cursor().execute("SET LOCAL deadlock_timeout = '20ms'")
            books.pay(first, "shop", "1.00")
            halfway.wait()
            return books.pay(second, "shop", "1.00")

    results = race(lambda: pay_from("ana", "luis"), lambda: pay_from("luis", "ana"))
    assert outcomes(results) == {"Receipt": 1, "Contention": 1}
    assert books.balances("shop") == ["2.00"]


@pytest.mark.on("postgresql")
@pytest.mark.parametrize("call", ["commit", "commit_each"])
def test_a_twin_that_commits_while_a_shortfall_is_being_judged_is_replayed(books, monkeypatch, call):
    books.deposit("ana", "10.00")
    intent, real = books.intent("ana", "luis", "10.00", key="all"), reserved_funds.on
    with ExitStack() as twin:
        twin.enter_context(elsewhere(partial(books.ledger.commit, intent)))
        monkeypatch.setattr(reserved_funds, "on", lambda *given: twin.close() or real(*given))
        told = books.ledger.commit(intent) if call == "commit" else books.ledger.commit_each([intent])[0]
    assert told.replayed
