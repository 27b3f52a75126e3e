import pytest

from kuatia_ledger import Ledger, errors
from kuatia_ledger.models import Transfer


def test_a_key_replays_though_the_funds_have_gone_and_the_payer_is_frozen(books):
    books.deposit("ana", "10.00")
    first = books.pay("ana", "luis", "10.00", key="rent", actor="web")
    books.ledger.freeze("ana")
    again = books.ledger.pay(
        books.ledger.account("ana"), "LUIS", books.usd, 10_00, key="rent", actor="worker", description=""
    )
    assert (first.replayed, again.replayed, again.transfer_id) == (False, True, first.transfer_id)


def test_a_key_replays_while_the_funds_are_still_there(books):
    books.deposit("ana", "10.00")
    assert [books.pay("ana", "luis", "1.00", key="rent").replayed for _ in range(2)] == [False, True]
    assert books.balances("ana") == ["9.00"]


def test_a_key_with_another_request_is_a_conflict(books):
    books.deposit("ana", "10.00")
    books.pay("ana", "luis", "1.00", key="rent")
    for other in (
        lambda: books.pay("ana", "luis", "2.00", key="rent"),
        lambda: books.pay("ana", "luis", "1.00", key="rent", description="May"),
        lambda: books.hold("ana", "1.00", key="rent"),
        lambda: books.ledger.commit_many([books.intent("ana", "luis", "1.00")], key="rent"),
    ):
        with pytest.raises(errors.IdempotencyConflict):
            other()


def test_a_refusal_does_not_use_up_its_key(books):
    with pytest.raises(errors.InsufficientFunds):
        books.pay("ana", "luis", "10.00", key="rent")
    books.deposit("ana", "10.00")
    assert not books.pay("ana", "luis", "10.00", key="rent").replayed


def test_scopes_keep_keys_apart(books):
    books.deposit("ana", "1.00", key="1")
    assert not Ledger(scope="api:7").deposit("ana", "USD", 100, external="bank", key="1").replayed
    assert Ledger(scope="import").committed_keys(["1"]) == set()
    assert books.ledger.committed_keys(["1", "2"]) == {"1"}


def test_a_batch_chains_its_change_in_order(books):
    books.deposit("ana", "10.00")
    steps = [("ana", "luis", "6.00"), ("luis", "eva", "5.00"), ("ana", "eva", "4.00"), ("eva", "ana", "9.00")]
    receipts = books.ledger.commit_many(books.intent(*step, metadata={"n": "\t\\"}) for step in steps)
    assert books.balances("ana", "luis", "eva") == ["9.00", "1.00", "0.00"]
    assert [t.id for t in Transfer.objects.with_metadata({"n": "\t\\"}).order_by("seq")] == [
        r.transfer_id for r in receipts
    ]


def test_a_batch_is_all_or_nothing_and_names_the_culprit(books):
    books.deposit("ana", "10.00")
    good = books.intent("ana", "luis", "6.00")
    before = books.rows()
    for bad, refusal in ((good, errors.InsufficientFunds), ("text", errors.InvalidValue)):
        with pytest.raises(refusal) as caught:
            books.ledger.commit_many([good, bad, good])
        assert caught.value.index == 1
    assert books.rows() == before


def test_limits_hold_at_each_step_of_a_batch(books):
    books.credit_line("shop", "-10.00")
    out, back = books.intent("shop", "ana", "8.00"), books.intent("ana", "shop", "8.00")
    books.ledger.commit_many([out, back, out, back])
    with pytest.raises(errors.InsufficientFunds) as refusal:
        books.ledger.commit_many([out, out, back])
    assert refusal.value.index == 1


def test_each_key_in_a_batch_replays_by_itself(books):
    books.deposit("ana", "10.00")
    old, new = books.intent("ana", "luis", "1.00", key="a"), books.intent("ana", "luis", "2.00", key="b")
    books.ledger.commit(old)
    receipts = books.ledger.commit_many([old, new, new])
    assert [receipt.replayed for receipt in receipts] == [True, False, True]
    assert receipts[1].transfer_id == receipts[2].transfer_id
    with pytest.raises(errors.IdempotencyConflict) as refusal:
        books.ledger.commit_many(
            [books.intent("ana", "luis", "1.00"), books.intent("ana", "luis", "3.00", key="b")]
        )
    assert refusal.value.index == 1
    assert books.balances("ana") == ["7.00"]


def test_a_key_on_a_batch_replays_all_its_receipts(books):
    books.deposit("ana", "2.00")
    intents = [books.intent("ana", "luis", "1.00")] * 2
    first, again = (books.ledger.commit_many(intents, key="run") for _ in range(2))
    assert again == [receipt._replace(replayed=True) for receipt in first]
    with pytest.raises(errors.IdempotencyConflict):
        books.ledger.commit_many(intents[:1], key="run")


def test_an_oversized_batch_is_refused_without_being_read_to_its_end(books):
    intent = books.intent("bank", "ana", "1.00")
    with pytest.raises(errors.LimitExceeded):
        books.ledger.commit_many(iter(lambda: intent, None))
    assert books.ledger.commit_many([]) == []


def test_details_can_be_given_with_the_call(books):
    books.deposit("ana", "10.00")
    ledger = books.ledger
    ledger.create_book("sales")
    intent = books.intent("ana", "luis", "1.00", description="Rent", reference="old", book="sales")
    first = ledger.commit(intent, key="rent", reference="May", book=None)
    transfer = ledger.transfer(first)
    assert (transfer.description, transfer.reference, transfer.book.name) == ("Rent", "May", "sales")
    keyed = books.intent("ana", "luis", "1.00", description="Rent", reference="May", book="sales", key="rent")
    assert ledger.commit(keyed, actor="worker") == first._replace(replayed=True)
    with pytest.raises(errors.InvalidValue, match="already has the key"):
        ledger.commit(keyed, key="another")
    assert ledger.plan(intent, reference="June").envelope.details.reference == "June"
    assert [ledger.reserve(intent, key="June").replayed for _ in range(2)] == [False, True]


def test_committed_keys_wants_a_list(ledger):
    for given in ("rent", None):
        with pytest.raises(errors.InvalidValue):
            ledger.committed_keys(given)
