"""A long batch is written in parts, each while the next is being decided."""

from contextlib import nullcontext, suppress
from functools import partial
from unittest import mock

import pytest
from django.db import Error, transaction

from kuatia_ledger import audit, errors, signals
from kuatia_ledger.store import driver, store_for
from kuatia_ledger.store.commit import bulk
from tests.books import race
from tests.interleaving import overlapping
from tests.store.faults import Interruption, cut, interrupt

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]

ODD = ['"', "\\", "NULL", "None", "{a,b}", " ", "", "%s $1", "año\n€", "\\x00"]


@pytest.fixture
def started(monkeypatch):
    """Parts are of 3 transfers, and this is called as each is sent."""
    monkeypatch.setattr(bulk, "PART", 3)
    with mock.patch.object(driver, "start", wraps=driver.start) as start:
        yield start


def chain(books, count=10):
    """Each spends the change of the one before."""
    books.deposit("ana", f"{count}.00")
    return [books.intent("ana", "luis", "1.00", key=str(number)) for number in range(count)]


def test_later_parts_spend_what_earlier_ones_made_and_each_is_signalled(books, started):
    def receiver(transfer_id, **kwargs):
        heard.append(transfer_id)

    intents, heard = chain(books), []
    signals.transfer_committed.connect(receiver)
    try:
        receipts = books.ledger.commit_many([*intents, intents[0]], key="all")
    finally:
        signals.transfer_committed.disconnect(receiver)
    assert [receipt.replayed for receipt in receipts] == [False] * 10 + [True]
    assert heard == [id for id, _ in receipts[:10]]
    assert (started.call_count, books.balances("ana", "luis")) == (5, ["0.00", "10.00"])
    assert audit.verify().problems == []


@pytest.mark.parametrize("part", [3, 100])
def test_any_text_is_stored_as_it_was_given(books, monkeypatch, part):
    monkeypatch.setattr(bulk, "PART", part)
    books.deposit("ana", "50.00")
    intents = [
        books.intent("ana", "luis", "1.00", key=t or None, description=t, metadata={"t": t}) for t in ODD
    ]
    stored = map(books.ledger.transfer, books.ledger.commit_many(intents))
    assert [(each.key or "", each.description, each.metadata["t"]) for each in stored] == [
        (t, t, t) for t in ODD
    ]
    assert audit.verify().problems == []


@pytest.mark.parametrize("within", [nullcontext, transaction.atomic])
def test_a_late_refusal_undoes_the_parts_that_were_written(books, started, monkeypatch, within):
    intents = [*chain(books), books.intent("luis", "ana", "1.00")]
    intents.insert(0, books.intent("ana", "luis", "1.00"))
    intents.append(books.intent("bank", "ana", "5.00"))
    # So that the first try waits for her postings, and is the only one.
    monkeypatch.setattr(store_for(None).busy, "expects", lambda accounts: True)
    before = books.rows()
    with within(), pytest.raises(errors.InsufficientFunds) as refused:
        books.ledger.commit_many(intents)
    assert (refused.value.index, started.call_count, books.rows()) == (10, 4, before)


@pytest.mark.parametrize("within", [nullcontext, transaction.atomic])
def test_a_payer_that_is_short_of_its_total_is_refused_where_it_runs_out(books, started, within):
    intents = [*chain(books), books.intent("ana", "luis", "0.01")]
    before = books.rows()
    with within(), pytest.raises(errors.InsufficientFunds) as refused:
        books.ledger.commit_many(intents)
    assert (refused.value.index, refused.value.shortfall, books.rows()) == (10, 1, before)


def test_twins_in_opposite_orders_pay_once(books, started):
    books.open("ana")
    deposits = [books.intent("bank", "ana", "1.00", key=str(number)) for number in range(10)]
    replayed = overlapping(
        partial(books.ledger.commit_many, deposits), partial(books.ledger.commit_many, deposits[::-1])
    )
    assert ([receipt.replayed for receipt in replayed], books.balances("ana")) == ([True] * 10, ["10.00"])


def test_a_twin_that_spent_the_funds_is_a_replay_and_no_refusal(books, started):
    results = race(*[partial(books.ledger.commit_many, chain(books))] * 3)
    assert sorted(receipts[0].replayed for receipts in results) == [False, True, True]


def test_the_guard_still_refuses_a_part_that_does_not_balance(books, started):
    def arguments(keys, made, real=bulk._arguments):
        for posting in made.postings[:1]:
            posting[4] += 1
        return real(keys, made)

    with (
        mock.patch.object(bulk, "_arguments", arguments),
        pytest.raises(Exception, match="differ from its postings"),
    ):
        books.ledger.commit_many(chain(books))


@pytest.mark.parametrize("within", [nullcontext, transaction.atomic])
@pytest.mark.parametrize(("fault", "told"), [(cut, errors.LedgerUnavailable), (interrupt, Interruption)])
def test_a_failure_beside_any_running_part_writes_nothing(books, started, within, fault, told):
    intents, real = chain(books), started._mock_wraps
    before = books.rows()
    for number in range(1, 6):
        started.reset_mock()
        started.side_effect = lambda *sent: (real(*sent), started.call_count == number and fault())  # noqa: B023
        with suppress(Error), within(), pytest.raises(told):
            books.ledger.commit_many(intents)
        assert (started.call_count, books.rows()) == (number, before)
