"""A call whose amounts depend on a balance ends as though the calls had come one after another."""

from contextlib import contextmanager
from functools import partial

import pytest
from django.db import connection, transaction

from kuatia_ledger import Expect, Policy, TransferBuilder, UpTo, errors
from kuatia_ledger.ledger.upkeep import consolidation
from kuatia_ledger.models import Transfer
from kuatia_ledger.store import locks
from tests.books import outcomes, race
from tests.interleaving import overlapping
from tests.store.faults import impatiently

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql", "portable")]


@pytest.fixture
def shop(books):
    books.deposit("promo", "10.00")
    books.deposit("wallet", "50.00")
    books.open("shop", "other")
    return books


def draw(books, amount, sources=("promo", "wallet"), payee="shop", **options):
    return partial(
        books.ledger.commit, TransferBuilder().draw(sources, payee, "USD", amount, **options).build()
    )


def if_unchanged(books):
    return partial(books.ledger.pay, "bank", "shop", "USD", 1, only_if=[Expect("promo", "USD", equals=10_00)])


def changes(books):
    hold, ledger = books.hold("promo", "1.00"), books.ledger

    def after_many_others():
        with ledger.transaction():
            connection.cursor().execute("SELECT set_config('kuatia.shared', '100', true)")
            return ledger.deposit("promo", "USD", 1, external="bank")

    return {
        "credit": partial(ledger.deposit, "promo", "USD", 1, external="bank"),
        "debit": partial(ledger.pay, "promo", "other", "USD", 1),
        "hold": partial(ledger.hold, "promo", "USD", 1),
        "void": partial(ledger.void, hold),
        "credit in a long transaction": after_many_others,
    }


def test_racing_draws_all_pay_while_the_funds_last(shop):
    assert outcomes(race(*[draw(shop, 6_00)] * 12)) == {"Receipt": 10, "InsufficientFunds": 2}
    assert shop.balances("promo", "wallet") == ["0.00", "0.00"]


def test_racing_fills_pay_the_fees_exactly(shop):
    shop.open("fees", policy=Policy.UNCAPPED_OVERDRAFT)
    shop.pay("fees", "bank", "15.00")
    repayment = TransferBuilder().fill("bank", [UpTo("fees", balance=0), "other"], "USD", 10_00).build()
    race(*[partial(shop.ledger.commit, repayment)] * 6)
    assert shop.balances("fees", "other") == ["0.00", "45.00"]


def test_of_those_who_expect_the_same_balance_one_wins(shop):
    pay = partial(
        shop.ledger.pay, "wallet", "shop", "USD", 1, only_if=[Expect("wallet", "USD", equals=50_00)]
    )
    assert outcomes(race(*[pay] * 6)) == {"Receipt": 1, "ConditionFailed": 5}


def test_a_condition_waits_for_every_kind_of_change_and_then_sees_it(shop):
    for name, change in changes(shop).items():
        still = [
            Expect("promo", "USD", equals=shop.ledger.balances("promo")["USD"].available, available=True)
        ]
        told = overlapping(change, partial(shop.ledger.pay, "bank", "shop", "USD", 1, only_if=still))
        assert isinstance(told, errors.ConditionFailed), name


def test_what_a_locked_block_has_read_cannot_be_changed_and_no_other_account_waits(shop, monkeypatch):
    # So that all of the accounts have the same gate.
    monkeypatch.setattr(locks, "_STRIPES", 1)
    every_change = changes(shop)
    with shop.ledger.atomic(lock=["promo"]) as tx:
        tx.money("promo", "USD", tx.available("promo", "USD")).transfer_to("shop")
        for name, change in every_change.items():
            assert isinstance(impatiently(change), errors.Contention), name
        assert not impatiently(draw(shop, 1, ["wallet"], "other")).replayed
    assert shop.funds("promo") == ["1.00", "0.00", "1.00"]


def test_upkeep_leaves_a_locked_account_for_later(shop, settings, monkeypatch):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"CONSOLIDATE_ABOVE": 1}
    monkeypatch.setattr(consolidation, "_PATIENCE_SECONDS", 0.05)
    shop.deposit("promo", "1.00")
    with shop.ledger.atomic(lock=["promo"]):
        [done] = race(shop.ledger.upkeep)
    assert (done.deferred, done.events_numbered > 0, len(shop.postings("promo"))) == (1, True, 2)
    assert (shop.ledger.upkeep().deferred, shop.postings("promo")) == (0, ["11.00"])


def test_two_draws_that_feed_each_others_sources_do_not_both_miss_the_credit(shop):
    there, back = (
        draw(shop, 99_00, ["promo"], "wallet", partial=True),
        draw(shop, 99_00, ["wallet"], "promo", partial=True),
    )
    assert shop.lines(overlapping(there, back))[0] == ("wallet", "-60.00")


def test_a_draw_sees_the_change_of_a_payment_that_it_waited_for(shop):
    paid = overlapping(partial(shop.pay, "promo", "other", "3.00"), draw(shop, 8_00))
    assert shop.lines(paid)[:2] == [("promo", "-7.00"), ("wallet", "-1.00")]


@contextmanager
def snapshot(level):
    with transaction.atomic():
        connection.cursor().execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
        Transfer.objects.count()
        yield


@pytest.mark.parametrize("level", ["REPEATABLE READ", "SERIALIZABLE"])
def test_a_snapshot_serves_unless_the_account_has_changed_since(shop, level):
    with snapshot(level):
        race(partial(shop.deposit, "other", "1.00"))
        assert not if_unchanged(shop)().replayed
        shop.deposit("promo", "1.00")
        assert shop.lines(draw(shop, 12_00)())[0] == ("promo", "-11.00")
    shop.deposit("promo", "10.00")
    for name, change in changes(shop).items():
        with snapshot(level):
            assert not isinstance(race(change)[0], Exception), name
            with pytest.raises(errors.Contention):
                draw(shop, 1)()


@pytest.mark.on("postgresql")
def test_a_transaction_that_reads_more_accounts_than_there_are_locks_still_keeps_others_out(shop):
    with transaction.atomic():
        connection.cursor().execute("SELECT set_config('kuatia.alone', '1000', true)")
        if_unchanged(shop)()
        assert isinstance(impatiently(partial(shop.deposit, "promo", "1.00")), errors.Contention)


def test_racing_refunds_give_no_payer_more_than_it_paid(shop):
    refund = partial(shop.ledger.refund, draw(shop, 30_00)(), to={"promo": 4_00})
    assert outcomes(race(*[refund] * 5)) == {"Receipt": 2, "RefundExceeded": 3}
