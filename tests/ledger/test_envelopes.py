from dataclasses import replace
from enum import Enum

import pytest

from kuatia_ledger import (
    Details,
    Envelope,
    Kind,
    Ledger,
    Line,
    NewPosting,
    PostingId,
    TransferBuilder,
    errors,
)


def usd(account, amount):
    return NewPosting(account, "USD", amount)


@pytest.fixture
def coin(books):
    """A posting of 10.00 on ana."""
    books.open("luis")
    return PostingId(books.deposit("ana", "10.00").transfer_id, 0)


def test_the_same_envelope_twice_is_one_transfer(books, coin):
    envelope = books.ledger.resolve(books.intent("ana", "luis", "4.00"))
    first, second = (books.ledger.commit_envelope(envelope) for _ in range(2))
    assert second == first._replace(replayed=True)
    assert books.balances("luis") == ["4.00"]


def test_an_envelope_fails_once_a_pinned_account_has_changed(books, coin):
    intent = books.intent("ana", "luis", "4.00")
    envelope = books.ledger.resolve(intent)
    books.ledger.update_account("luis", name="Luis")
    with pytest.raises(errors.AccountVersionMismatch):
        books.ledger.commit_envelope(envelope)
    books.ledger.commit(intent)


def test_an_envelope_without_lines_gets_its_net_effect(books, coin):
    envelope = Envelope(
        [coin], [usd("LUIS", 3_00), usd("ana", 6_00), usd("luis", 1_00)], details=Details.of(key="k")
    )
    receipt = books.ledger.commit_envelope(envelope)
    assert books.lines(receipt) == [("ana", "-4.00"), ("luis", "4.00")]
    assert books.ledger.commit_envelope(envelope).replayed


def test_each_rule_refuses_by_name(books, coin):
    whole = [usd("luis", 10_00)]
    before = books.rows()
    for refusal, envelope in [
        (errors.EmptyTransfer, Envelope()),
        (errors.InvalidAmount, Envelope([coin], [*whole, usd("ana", 0)])),
        (errors.InvalidAmount, Envelope([coin], [usd("luis", 1000.0)])),
        (errors.DuplicatePosting, Envelope([coin, coin], [usd("luis", 20_00)])),
        (errors.UnknownPosting, Envelope([coin._replace(position=9)], whole)),
        (errors.UnknownPosting, Envelope([PostingId("0" * 64, 0)], whole)),
        (errors.UnknownAccount, Envelope([coin], [usd("nobody", 10_00)])),
        (errors.Unbalanced, Envelope([coin], [usd("luis", 10_01)])),
        (
            errors.LinesMismatch,
            Envelope([coin], whole, [Line("ana", "USD", -9_00), Line("luis", "USD", 9_00)]),
        ),
        (errors.NegativePosting, Envelope([], [usd("ana", -1), usd("luis", 1)])),
        (errors.InvalidEnvelope, Envelope([coin], whole, kind=Kind.BOOKKEEPING)),
        (errors.InvalidEnvelope, Envelope([coin], whole, reverses=coin.transfer_id)),
        (errors.InvalidEnvelope, Envelope([coin], whole, hold=1)),
        (errors.InvalidEnvelope, Envelope([coin], [whole[0]._replace(reserved=True)])),
        (errors.InvalidValue, Envelope([("x", 0)], whole)),
        (errors.InvalidValue, Envelope([coin], whole, details=Details(description="\x00"))),
    ]:
        with pytest.raises(refusal):
            books.ledger.commit_envelope(envelope)
    assert books.rows() == before


def test_a_posting_that_is_spent_or_reserved_cannot_be_consumed(books, coin):
    envelope = Envelope([coin], [usd("luis", 10_00)])
    reservation = books.ledger.reserve(envelope)
    for status in ("reserved", "consumed"):
        with pytest.raises(errors.PostingUnavailable, match=status):
            books.ledger.commit_envelope(replace(envelope, nonce=b"1"))
        books.ledger.finalize(reservation)


def test_an_envelope_obeys_floors_and_ceilings(books):
    books.credit_line("shop", "-1.00")
    books.open("ana", ceilings={"USD": 50})
    with pytest.raises(errors.InsufficientFunds):
        books.ledger.commit_envelope(Envelope([], [usd("shop", -1_01), usd("bank", 1_01)]))
    with pytest.raises(errors.CeilingExceeded):
        books.ledger.commit_envelope(Envelope([], [usd("shop", -51), usd("ana", 51)]))


def test_one_envelope_is_one_transfer_whoever_commits_it(books, coin):
    envelope = books.ledger.resolve(books.intent("bank", "luis", "4.00"))
    assert [Ledger(actor=actor).commit_envelope(envelope).replayed for actor in ("one", "two")] == [
        False,
        True,
    ]
    keyed = books.ledger.resolve(books.intent("bank", "luis", "4.00", key="k"))
    with pytest.raises(errors.InvalidEnvelope):
        Ledger(scope="elsewhere").commit_envelope(keyed)


def test_an_intent_altered_by_hand_is_checked(books, coin):
    good = books.intent("ana", "luis", "4.00")
    for bad in (
        *(
            replace(good, lines=tuple(line._replace(amount=amount) for line in good.lines))
            for amount in (0, 1.5, True)
        ),
        replace(good, payers=()),
        replace(good, payers=(None, "nobody")),
        replace(good, offsets=(Line("ana", "USD", 5),)),
        replace(good, details=Details(key="")),
    ):
        with pytest.raises((errors.InvalidAmount, errors.InvalidValue, errors.SelfPayment)):
            books.ledger.commit(bad)
    books.ledger.commit(replace(good, details=Details.of(description="Altered")))
    assert books.balances("luis") == ["4.00"]


def test_a_keyed_envelope_replays_whichever_call_committed_it(books, coin):
    intent = books.intent("ana", "luis", "4.00", key="rent")
    envelope, first = books.ledger.resolve(intent), books.ledger.commit(intent)
    assert books.ledger.commit_envelope(envelope) == first._replace(replayed=True)
    with pytest.raises(errors.IdempotencyConflict):
        books.ledger.commit_envelope(books.ledger.resolve(books.intent("ana", "luis", "5.00", key="rent")))


def test_a_key_given_with_an_envelope_leaves_its_id_alone(books, coin):
    ledger, intent = books.ledger, books.intent("ana", "luis", "4.00")
    envelope, twin = ledger.resolve(intent), ledger.resolve(intent)
    again = ledger.commit_envelope(envelope, key="rent")._replace(replayed=True)
    assert [ledger.commit_envelope(envelope), ledger.commit_envelope(twin, key="rent")] == [again, again]
    assert ledger.commit_envelope(envelope, key="other") == again
    for key in ("rent", "other"):
        with pytest.raises(errors.IdempotencyConflict):
            ledger.commit_envelope(ledger.resolve(intent), key=key)
    rest = ledger.resolve(intent)
    assert [ledger.reserve(rest, key="later").replayed for _ in range(2)] == [False, True]


def test_an_amount_that_is_an_enums_member_is_stored_as_its_number(books):
    class Price(int, Enum):
        FEE = 5
        OFFSET = -5

    books.open("ana")
    ledger = books.ledger
    paid = (
        TransferBuilder().pay("bank", "ana", "USD", Price.FEE).movement("bank", "bank", "USD", Price.OFFSET)
    )
    ledger.commit(paid.build())
    parts = [("bank", "USD", Price.OFFSET), ("ana", "USD", Price.FEE)]
    ledger.commit_envelope(Envelope(creates=[NewPosting(*p) for p in parts], lines=[Line(*p) for p in parts]))
    assert ledger.balance("ana", "USD") == 10
