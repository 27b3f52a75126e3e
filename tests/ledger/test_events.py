"""The event feed and the signals."""

import pytest
from django.db import transaction

from kuatia_ledger import signals
from kuatia_ledger.core.canonical import GENESIS, event_hash


def test_events_are_numbered_without_a_gap_and_chained(books):
    books.deposit("ana", "1.00")
    books.ledger.freeze("ana")
    events = books.ledger.events(limit=2) + books.ledger.events(after=2)
    kinds = ["asset.created", "account.created", "account.created", "transfer.committed", "account.frozen"]
    assert [(event.seq, event.kind) for event in events] == list(enumerate(kinds, 1))
    previous = GENESIS
    for event in events:
        assert event.hash == (
            previous := event_hash(previous, event.seq, event.kind, event.at, event.payload)
        )


def test_inside_a_transaction_the_feed_gives_only_what_is_numbered(books, database):
    last = books.ledger.events()[-1].seq
    with transaction.atomic(using=database):
        books.deposit("ana", "1.00")
        assert books.ledger.events(after=last) == []


@pytest.mark.commits
def test_signals_fire_on_commit_and_a_failing_receiver_changes_nothing(books, database):
    heard = []

    def receiver(kind, payload, using, **extra):
        heard.append((kind, using, extra.get("transfer_id")))
        raise RuntimeError

    books.open("ana")
    signals.transfer_committed.connect(receiver)
    signals.account_changed.connect(receiver)
    first = books.deposit("ana", "1.00")
    with transaction.atomic(using=database):
        books.deposit("ana", "1.00")
        transaction.set_rollback(True, using=database)
    with transaction.atomic(using=database):
        books.ledger.freeze("ana")
        assert len(heard) == 1
    for signal in (signals.transfer_committed, signals.account_changed):
        signal.disconnect(receiver)
    assert heard == [("transfer.committed", database, first.transfer_id), ("account.frozen", database, None)]


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
def test_a_transaction_managed_by_hand_can_pay_while_a_receiver_listens(books):
    def receiver(**kwargs):
        pass

    books.deposit("ana", "1.00")
    signals.transfer_committed.connect(receiver)
    transaction.set_autocommit(False)
    try:
        books.deposit("ana", "1.00")
        transaction.commit()
    finally:
        transaction.set_autocommit(True)
        signals.transfer_committed.disconnect(receiver)
    assert books.balances("ana") == ["2.00"]
