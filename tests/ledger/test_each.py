"""`commit_each`: one transaction, in which each intent stands or is refused by itself."""

from datetime import timedelta
from functools import partial

import pytest
from django.db import transaction

from kuatia_ledger import Ledger, TransferBuilder, days, errors
from kuatia_ledger.core import limits
from tests.books import race
from tests.interleaving import overlapping


def told(outcomes):
    return [getattr(each, "code", None) or ("replayed" if each.replayed else "paid") for each in outcomes]


def each(books, *payments):
    return books.ledger.commit_each([books.intent(*payment) for payment in payments])


def test_a_refusal_leaves_the_others_standing_and_has_its_index(books):
    books.deposit("ana", "50.00")
    made = each(books, ("ana", "luis", "30.00"), ("ana", "luis", "30.00"), ("ana", "cafe", "20.00"))
    assert told(made) == ["paid", "insufficient_funds", "paid"]
    assert (made[1].index, made[1].available, made[1].shortfall) == (1, 20_00, 10_00)
    assert books.balances("ana", "luis", "cafe") == ["0.00", "30.00", "20.00"]


def test_each_can_spend_what_came_before_it_but_not_what_comes_after_or_was_refused(books):
    books.deposit("ana", "10.00")
    made = each(
        books,
        ("luis", "cafe", "5.00"),
        ("ana", "luis", "10.00"),
        ("ana", "luis", "10.00"),
        ("luis", "cafe", "15.00"),
        ("luis", "cafe", "5.00"),
    )
    assert told(made) == ["insufficient_funds", "paid", "insufficient_funds", "insufficient_funds", "paid"]
    assert books.balances("luis", "cafe") == ["5.00", "5.00"]


def test_every_kind_of_refusal_is_returned(books):
    books.deposit("ana", "50.00", effective_at=days.today() - timedelta(9))
    books.open("cold")
    books.open("full", ceilings={"USD": 1_00})
    books.credit_line("card", "-5.00")
    books.ledger.freeze("cold")
    books.ledger.close_period(days.today() - timedelta(2))
    intents = [
        "no intent",
        TransferBuilder().pay("ana", "nobody", "USD", 1).build(),
        TransferBuilder().debit("ana", "USD", 2).credit("full", "USD", 1).build(),
        books.intent("ana", "cold", "1.00"),
        books.intent("ana", "full", "1.00"),
        books.intent("ana", "full", "0.01"),
        books.intent("card", "ana", "4.00"),
        books.intent("card", "ana", "4.00"),
        books.intent("ana", "card", "1.00", effective_at=days.today() - timedelta(3)),
    ]
    assert told(books.ledger.commit_each(intents)) == [
        *("invalid_value", "unknown_account", "unbalanced", "account_frozen", "paid", "ceiling_exceeded"),
        *("paid", "insufficient_funds", "period_closed"),
    ]
    assert books.balances("ana", "full", "card") == ["53.00", "1.00", "-4.00"]


def test_keys_replay_and_conflict_one_by_one_and_a_refused_one_stays_free(books):
    books.deposit("ana", "50.00")
    first = books.pay("ana", "luis", "1.00", key="a")
    keyed = [("1.00", "a"), ("2.00", "a"), ("99.00", "b"), ("3.00", "b"), ("3.00", "b"), ("4.00", "b")]
    made = books.ledger.commit_each([books.intent("ana", "luis", amount, key=key) for amount, key in keyed])
    assert told(made) == [
        *(
            "replayed",
            "idempotency_conflict",
            "insufficient_funds",
            "paid",
            "replayed",
            "idempotency_conflict",
        )
    ]
    assert (made[0].transfer_id, made[3].transfer_id) == (first.transfer_id, made[4].transfer_id)
    assert books.balances("luis") == ["4.00"]


def test_nothing_and_only_refusals_write_nothing_and_too_many_are_refused_whole(books):
    broke, before = books.intent("ana", "luis", "1.00"), books.rows()
    assert (books.ledger.commit_each([]), told(books.ledger.commit_each([broke]))) == (
        [],
        ["insufficient_funds"],
    )
    with pytest.raises(errors.LimitExceeded):
        books.ledger.commit_each([broke] * (limits.BATCH + 1))
    assert books.rows() == before


def test_an_expired_hold_is_freed_for_whoever_needs_it(books, clock):
    for payer in ("ana", "eva"):
        books.deposit(payer, "10.00")
        books.hold(payer, "10.00", expires_in=timedelta(minutes=1))
    clock(minutes=2)
    made = each(books, ("ana", "luis", "10.00"), ("eva", "luis", "11.00"), ("eva", "luis", "10.00"))
    assert told(made) == ["paid", "insufficient_funds", "paid"]


def test_an_expired_escrow_makes_room_under_a_ceiling(books, clock):
    books.deposit("ana", "20.00")
    books.open("agent", ceilings={"USD": 10_00})
    books.hold("ana", "10.00", authority="agent", expires_in=timedelta(minutes=1))
    clock(minutes=2)
    assert told(each(books, ("ana", "agent", "10.00"), ("ana", "agent", "1.00"))) == [
        "paid",
        "ceiling_exceeded",
    ]


def test_change_that_a_reservation_ties_up_is_a_retryable_refusal(books):
    books.deposit("ana", "10.00")
    books.ledger.reserve(books.intent("ana", "luis", "1.00"))
    made = each(books, ("ana", "luis", "9.00"), ("ana", "luis", "9.01"))
    assert (told(made), made[0].index) == (["funds_reserved", "insufficient_funds"], 0)


def test_a_rule_sees_the_earlier_transfers_and_its_work_goes_with_its_refusal(books, settings):
    def one_each(proposal):
        books.ledger.create_account(f"seen:{proposal.details.reference}")
        if books.ledger.balance("luis", "USD"):
            raise errors.Refused("Luis has been paid.", reason="once")

    books.deposit("ana", "50.00")
    intents = [books.intent("ana", "luis", "1.00", reference=reference) for reference in "12"]
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [one_each]}
    assert told(books.ledger.commit_each(intents)) == ["paid", "refused"]
    assert books.ledger.account("seen:1")
    with pytest.raises(errors.UnknownAccount):
        books.ledger.account("seen:2")


def test_it_belongs_to_the_callers_transaction_and_keeps_the_ledgers_scope_and_actor(books):
    books.deposit("ana", "50.00")
    shop, intents = (
        Ledger(scope="shop", actor="till"),
        [books.intent("ana", "luis", "1.00", key=k) for k in "ab"],
    )
    with transaction.atomic(books.ledger.using):
        shop.commit_each(intents)
        transaction.set_rollback(True, books.ledger.using)
    assert told([*shop.commit_each(intents), *books.ledger.commit_each(intents)]) == ["paid"] * 4
    assert shop.transfer_by_key("a").actor == "till"


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
def test_it_waits_for_funds_that_another_payment_has_locked(books):
    books.deposit("ana", "10.00")
    intents = [books.intent("ana", "luis", "5.00")] * 2
    made = overlapping(partial(books.pay, "ana", "luis", "1.00"), partial(books.ledger.commit_each, intents))
    assert told(made) == ["paid", "insufficient_funds"]
    assert made[1].available == 4_00


@pytest.mark.commits
def test_twins_sent_at_once_pay_once_and_are_told_the_same(books):
    books.deposit("ana", "10.00")
    intents = [books.intent("ana", "luis", "4.00", key=key) for key in "abc"]
    results = race(*[partial(books.ledger.commit_each, intents)] * 4)
    assert sorted(map(told, results)) == [
        ["paid", "paid", "insufficient_funds"],
        *[["replayed", "replayed", "insufficient_funds"]] * 3,
    ]
    assert books.balances("ana") == ["2.00"]


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
@pytest.mark.parametrize("batch", ["commit_many", "commit_each"])
def test_it_waits_for_the_locked_funds_of_a_payer_whose_balance_a_ceiling_had_it_read(books, batch):
    books.open("ana", ceilings={"USD": 99_00})
    books.deposit("ana", "10.00")
    intents = [books.intent("bank", "ana", "1.00"), books.intent("ana", "luis", "5.00")]
    made = overlapping(
        partial(books.pay, "ana", "luis", "1.00"), partial(getattr(books.ledger, batch), intents)
    )
    assert told(made) == ["paid", "paid"]
