"""Rules that no other test would miss if they were taken away."""

from dataclasses import replace
from datetime import timedelta
from enum import Enum

import pytest
from django.db import transaction

from kuatia_ledger import Line, PostingId, TransferBuilder, audit, days, errors
from kuatia_ledger.core import limits
from kuatia_ledger.sagas import PayStep, Step, register_step


def refusal(call):
    """The code and the field of the call's refusal."""
    with pytest.raises(errors.LedgerError) as refused:
        call()
    return refused.value.code, refused.value.field


def payment():
    return TransferBuilder().pay("ana", "luis", "USD", 1)


def test_malformed_arguments_are_refused_by_name(ana):
    ledger, hold, rent = ana.ledger, ana.hold("ana", "1.00"), ana.pay("ana", "luis", "1.00")
    ledger.create_book("sales")
    rows = ana.rows()
    for code, field, call in (
        ("invalid_value", "description", lambda: payment().build(description=7)),
        ("limit_exceeded", "metadata", lambda: payment().build(metadata={"n": 2**1024})),
        ("empty_transfer", None, lambda: TransferBuilder().build()),
        (
            "invalid_amount",
            "amount",
            lambda: ledger.commit(payment().movement("ana", "ana", "USD", -2).build()),
        ),
        ("invalid_value", "book", lambda: ledger.reserve(ledger.resolve(payment().build()), book="sales")),
        ("invalid_value", "intents", lambda: ledger.commit_many(7)),
        ("invalid_value", "book", lambda: ledger.reverse(rent, book="sales")),
        ("invalid_value", "expires_in", lambda: ledger.hold("ana", "USD", 1, expires_in=timedelta(0))),
        ("self_payment", "authority", lambda: ledger.hold("ana", "USD", 1, authority="ana")),
        ("invalid_value", "final", lambda: ledger.capture(hold, "luis", final="no")),
        ("invalid_value", "floors", lambda: ledger.create_account("eva", floors=[1])),
        (
            "limit_exceeded",
            "code",
            lambda: ledger.create_account("\N{ARABIC LIGATURE SALLALLAHOU ALAYHE WASALLAM}" * 99),
        ),
        ("invalid_value", "code", lambda: ledger.update_asset("USD", code="EUR")),
        ("already_exists", "name", lambda: ledger.create_book("Sales")),
        ("invalid_value", "name", lambda: ledger.update_book("sales", name=["stock"])),
        ("invalid_value", "assets", lambda: ledger.update_book("sales", assets="USD")),
        ("invalid_value", "after", lambda: ledger.events(after=-1)),
        ("invalid_value", "limit", lambda: ledger.events(limit=0)),
        ("limit_exceeded", "limit", lambda: ledger.events(limit=limits.BATCH + 1)),
        ("invalid_date", "through", lambda: ledger.close_period(days.now() - timedelta(days=3))),
        ("invalid_value", "key", lambda: PayStep("ana", "luis", "USD", 1, key="rent")),
    ):
        assert refusal(call) == (code, field)
    assert ana.rows() == rows


def test_a_refusal_says_how_to_name_an_account(ana):
    with pytest.raises(errors.InvalidValue, match="as the object or by its code, not as int"):
        ana.ledger.pay(7, "luis", "USD", 1)


def test_huge_metadata_is_refused_before_it_has_all_been_read():
    with pytest.raises(errors.LimitExceeded, match="values"):
        payment().build(metadata={"zeros": [0] * limits.METADATA_BYTES})


def test_a_malformed_envelope_is_refused_by_name(ana):
    sound = ana.ledger.resolve(payment().build())
    spent = sound.consumes[0]
    for field, envelope in (
        ("envelope", payment().build()),
        ("nonce", replace(sound, nonce=bytes(33))),
        ("consumes", replace(sound, consumes=[tuple(spent)])),
        ("consumes", replace(sound, consumes=[PostingId("xyz", 0)])),
        ("consumes", replace(sound, consumes=[spent._replace(position=-1)])),
    ):
        assert refusal(lambda e=envelope: ana.ledger.commit_envelope(e)) == ("invalid_value", field)
    zero = replace(sound, lines=[*sound.lines, Line("ana", "USD", 0)])
    assert refusal(lambda: ana.ledger.commit_envelope(zero)) == ("invalid_amount", "amount")


def test_every_way_of_making_a_large_transfer_is_bounded(ana, monkeypatch):
    ledger, hold = ana.ledger, ana.hold("ana", "1.00")
    ana.open("eva")
    sound = ledger.resolve(payment().pay("ana", "eva", "USD", 1).build())
    for name in ("LINES", "SAGA_STEPS"):
        monkeypatch.setattr(limits, name, 2)

    def offsets():
        builder = TransferBuilder()
        for _ in range(3):
            builder.movement("bank", "bank", "USD", -1)

    def block():
        with ledger.atomic() as tx:
            for part in tx.money("ana", "USD", 2).split(1, 1):
                part.transfer_to("luis")

    for field, call in (
        ("lines", lambda: payment().debit("ana", "USD", 1)),
        ("offsets", offsets),
        ("lines", block),
        ("lines", lambda: ledger.commit_envelope(sound)),
        ("lines", lambda: ledger.commit_envelope(replace(sound, lines=()))),
        ("lines", lambda: ledger.capture(hold, {"luis": 1, "eva": 1})),
        ("steps", lambda: ledger.run_saga([PayStep("ana", "luis", "USD", 1)] * 3)),
    ):
        assert refusal(call) == ("limit_exceeded", field)
    monkeypatch.setattr(limits, "CREATED_POSTINGS", 1)
    assert refusal(lambda: ledger.commit(payment().build())) == ("limit_exceeded", "creates")


def test_what_no_money_would_mend_is_refused_before_a_shortage(ana):
    ana.ledger.create_book("sales", accounts=["ana"])
    unbalanced = TransferBuilder().debit("luis", "USD", 2).credit("ana", "USD", 1).build()
    assert refusal(lambda: ana.ledger.commit(unbalanced))[0] == "unbalanced"
    assert refusal(lambda: ana.pay("luis", "ana", "1.00", book="sales"))[0] == "book_violation"


def test_a_plain_hold_obeys_its_book(ana):
    ana.ledger.create_book("sales", accounts=["luis"])
    assert refusal(lambda: ana.hold("ana", "1.00", book="sales"))[0] == "book_violation"


def test_value_cannot_pass_through_a_frozen_account(ana):
    ana.open("eva")
    ana.ledger.freeze("luis")
    assert (
        refusal(lambda: ana.ledger.commit(payment().pay("luis", "eva", "USD", 1).build()))[0]
        == "account_frozen"
    )


def test_a_frozen_account_is_still_consolidated(ana):
    ana.deposit("ana", "1.00")
    ana.ledger.freeze("ana")
    assert ana.ledger.consolidate("ana", "USD") == 1


def test_an_escrow_returns_past_a_ceiling(ana):
    escrow = ana.hold("ana", "60.00", authority="market")
    ana.ledger.update_account("ana", ceilings={"USD": 50_00})
    ana.ledger.void(escrow)
    assert ana.balances("ana") == ["100.00"]


def test_an_account_below_its_floor_can_move_back_toward_it(ana):
    ana.credit_line("shop", "-50.00")
    ana.pay("shop", "luis", "50.00")
    ana.ledger.update_account("shop", floors={"USD": -10_00})
    ana.deposit("shop", "5.00")
    assert ana.balances("shop") == ["-45.00"]


def test_a_reservation_is_validated_as_it_is_made(ana):
    ana.ledger.freeze("luis")
    assert refusal(lambda: ana.ledger.reserve(payment().build()))[0] == "account_frozen"
    assert ana.funds("ana")[2] == "0.00"


def test_a_reserved_envelope_cannot_tie_up_change_past_a_floor(ana):
    ana.credit_line("shop", "-50.00")
    ana.pay("shop", "luis", "50.00")
    ana.deposit("shop", "50.00")
    envelope = ana.ledger.resolve(ana.intent("shop", "luis", "1.00"))
    ana.ledger.update_account("shop", floors={"USD": -10_00})
    assert refusal(lambda: ana.ledger.reserve(replace(envelope, snapshots=())))[0] == "insufficient_funds"


def test_a_batch_cannot_share_its_key_with_one_of_its_intents(ana):
    intents = [payment().build(key="rent")]
    assert refusal(lambda: ana.ledger.commit_many(intents, key="rent"))[0] == "idempotency_conflict"


def test_every_keyed_call_replays_where_it_could_also_be_done_again(ana):
    ledger = ana.ledger
    ana.deposit("ana", "10.00", "10.00", "10.00", "10.00")
    open, voided = ana.hold("ana", "5.00"), ana.hold("ana", "1.00")
    finalized, released = (ledger.reserve(payment().build()) for _ in range(2))
    rent = ana.pay("ana", "luis", "1.00")

    def block(key):
        with ledger.atomic(key=key) as tx:
            tx.mint("USD", 1).transfer_to("luis")
        return tx.receipt

    for key, call in {
        "block": block,
        "capture": lambda key: ledger.capture(open, "luis", 1, final=False, key=key),
        "void": lambda key: ledger.void(voided, key=key),
        "reserve": lambda key: ledger.reserve(payment().build(key=key)),
        "finalize": lambda key: ledger.finalize(finalized, key=key),
        "release": lambda key: ledger.release(released, key=key),
        "reverse": lambda key: ledger.reverse(rent, key=key),
    }.items():
        assert [call(key).replayed, call(key).replayed] == [False, True]


def test_a_slice_is_cut_only_while_it_is_unused_and_its_block_is_open(ana):
    with ana.ledger.atomic() as tx:
        money = tx.money("ana", "USD", 10)
        empty = money.take(0)
        money.transfer_to("luis")
        for call in (lambda: money.take(1), lambda: money.split(1, 1)):
            assert refusal(call)[0] == "slice_already_used"
    for call in (
        lambda: empty.take(0),
        lambda: tx.hold("ana", "USD", 1),
        lambda: tx.balance("ana", "USD"),
        tx.__enter__,
    ):
        assert refusal(call)[0] == "slice_already_used"
    assert ana.balances("luis") == ["0.10"]


def test_a_block_refuses_early(ana):
    ana.ledger.freeze("bank")
    with ana.ledger.atomic() as tx:
        assert refusal(lambda: tx.hold("luis", "USD", 1))[0] == "insufficient_funds"
        assert refusal(lambda: tx.hold("ana", "USD", 1, key="rent")) == ("invalid_value", "key")
        assert refusal(lambda: tx.money("bank", "USD", 1))[0] == "account_frozen"


def test_what_commits_as_it_goes_refuses_a_callers_transaction(ana):
    ledger = ana.ledger
    saga = ledger.run_saga([PayStep("ana", "luis", "USD", 1)])
    with transaction.atomic(using=ledger.using):
        for call in (lambda: ledger.resume_saga(saga), lambda: ledger.retry_saga(saga), ledger.recover):
            assert refusal(call)[0] == "transaction_open"


def test_a_steps_name_belongs_to_one_class(ana):
    class Inheriting(PayStep):
        pass

    class Claiming(Step):
        name = PayStep.name

    assert refusal(lambda: ana.ledger.run_saga([Inheriting("ana", "luis", "USD", 1)]))[0] == "unknown_step"
    with pytest.raises(ValueError, match="belongs to PayStep"):
        register_step(Claiming)


def test_the_members_of_a_hosts_enums_count_as_their_values(ana):
    word = Enum("Word", {"RENT": "rent"}, type=str).RENT
    fee = Enum("Fee", {"FLAT": 30}, type=int).FLAT
    receipt = ana.ledger.pay("ana", "luis", "USD", fee, key=word, description=word, actor=word, memo=word)
    with ana.ledger.atomic() as tx:
        money = tx.money("ana", "USD", fee)
        money.take(fee).transfer_to("luis", memo=word)
    transfer = ana.ledger.transfer(receipt)
    assert {transfer.key, transfer.description, transfer.actor, transfer.lines.first().memo} == {"rent"}
    assert audit.verify().problems == []
