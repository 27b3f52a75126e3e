"""Gathered draws and conditions end as though they had come one after another."""

import asyncio
from datetime import timedelta

import pytest

from kuatia_ledger import Expect, TransferBuilder
from kuatia_ledger.store import locks
from tests.books import outcomes
from tests.gathering.callers import pay, run, together, told
from tests.interleaving import elsewhere

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql")]


def draw(books, amount, *sources):
    return books.ledger.acommit(TransferBuilder().draw(sources, "shop", "USD", amount).build())


def if_it_has(books, account, amount, payer="bank"):
    return pay(books, payer, only_if=[Expect(account, "USD", equals=amount)])


def test_draws_that_share_a_write_all_pay_while_the_funds_last(shop, writes):
    results = run(together(*(draw(shop, 70, "w0", "w1", "w2") for _ in range(44))))
    assert outcomes(results) == {"Receipt": 42, "InsufficientFunds": 2}
    assert shop.balances("w0", "w1", "w2") == ["0.00", "0.00", "0.60"]
    assert max(writes.sizes) > 1


def test_of_those_who_expect_the_same_balance_one_wins(shop):
    results = run(together(*(if_it_has(shop, "w0", 10_00, payer="w0") for _ in range(6))))
    assert outcomes(results) == {"Receipt": 1, "ConditionFailed": 5}


def test_an_expired_hold_is_freed_before_a_source_or_a_condition_is_read(shop, clock):
    for account in ("w0", "w2"):
        shop.hold(account, "8.00", expires_in=timedelta(minutes=1))
    shop.ledger.reserve(shop.intent("w3", "shop", "1.00"))
    clock(minutes=2)
    free = [Expect("w2", "USD", equals=10_00, available=True)]
    calls = (
        draw(shop, 9_00, "w0", "w1"),
        pay(shop, "w4", only_if=free),
        draw(shop, 1, "w3", "w5"),
        pay(shop, "w6"),
    )
    assert told(run(together(*calls))) == ["Receipt", "Receipt", "FundsReserved", "Receipt"]
    assert shop.balances("w0", "w1", "w5") == ["1.00", "10.00", "10.00"]


@pytest.mark.parametrize(("payer", "payee", "left"), [("w0", "w9", "8.00"), ("w9", "w0", "10.00")])
def test_a_source_that_another_transaction_moves_holds_up_no_other_caller(
    shop, monkeypatch, payer, payee, left
):
    # Or two of these accounts would now and then share a gate.
    monkeypatch.setattr(locks, "_STRIPES", 2**31 - 2)

    async def main():
        with elsewhere(lambda: shop.ledger.pay(payer, payee, "USD", 1_00)):
            slow = [asyncio.create_task(draw(shop, 11_00, "w0", "w8"))]
            slow.append(asyncio.create_task(if_it_has(shop, "w9", 10_00)))
            for _ in range(3):
                others = draw(shop, 1_00, "w1", "w2"), pay(shop, "w3"), if_it_has(shop, "w4", 10_00)
                assert told(await together(*others)) == ["Receipt"] * 3
            assert not any(task.done() for task in slow)
        return await together(*slow)

    assert told(run(main())) == ["Receipt", "ConditionFailed"]
    assert shop.balances("w0", "w8") == ["0.00", left]
