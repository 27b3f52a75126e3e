from datetime import UTC, date, datetime, timedelta, timezone

import pytest
from django.db import connection, transaction
from django.utils import timezone as django_timezone

from kuatia_ledger import days, errors, signals
from kuatia_ledger.core.canonical import GENESIS, event_hash
from tests.books import race


def test_a_day_is_a_day_in_the_ledgers_zone_not_the_requests(books, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TIME_ZONE": "Asia/Shanghai"}
    east = timezone(timedelta(hours=8))
    books.deposit("ana", "1.00", effective_at=datetime(2024, 12, 31, 23, 59, 59, 500_000, east))
    books.deposit("ana", "2.00", effective_at=datetime(2025, 1, 1, 0, 30, tzinfo=east))
    with django_timezone.override("America/Lima"):
        dated = books.deposit("ana", "4.00", effective_at=date(2025, 1, 1))
        assert books.balances("ana", at=date(2024, 12, 31)) == ["1.00"]
    assert books.ledger.transfer(dated).effective_at == datetime(2024, 12, 31, 16, tzinfo=UTC)


def test_the_future_and_naive_times_are_refused(books):
    books.deposit("ana", "1.00", effective_at=days.now() + timedelta(seconds=5))
    for bad in (
        days.now() + timedelta(minutes=5),
        days.today() + timedelta(days=2),
        datetime(2025, 1, 1),  # noqa: DTZ001
        date.min,
    ):
        with pytest.raises(errors.InvalidDate):
            books.deposit("ana", "1.00", effective_at=bad)


def test_a_closed_period_takes_nothing_until_it_is_reopened(books):
    ledger, last = books.ledger, date(2025, 1, 31)
    january = books.deposit("ana", "1.00", effective_at=last)
    ledger.close_period(last, actor="controller")
    with pytest.raises(errors.PeriodClosed):
        books.deposit("ana", "1.00", effective_at=days.last_instant(last))
    with pytest.raises(errors.PeriodClosed):
        ledger.reverse(january, effective_at=last)
    books.deposit("ana", "1.00", effective_at=date(2025, 2, 1))
    assert ledger.reopen_period(date(2024, 12, 31), reason="Late invoice").reason == "Late invoice"
    books.deposit("ana", "1.00", effective_at=last)
    assert ledger.closed_through() == date(2024, 12, 31)


def test_only_finished_days_close_and_only_closed_days_reopen(books):
    ledger = books.ledger
    with pytest.raises(errors.InvalidDate):
        ledger.close_period(days.today())
    with pytest.raises(errors.PeriodNotClosed):
        ledger.reopen_period()
    assert ledger.close_period(date(2025, 6, 30)) == ledger.close_period(date(2025, 6, 30))
    with pytest.raises(errors.PeriodClosed):
        ledger.close_period(date(2025, 5, 31))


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


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
def test_a_connection_lost_before_the_commit_of_a_transaction_is_an_unknown_outcome(books):
    with pytest.raises(errors.OutcomeUnknown), books.ledger.transaction():  # noqa: PT012
        books.deposit("ana", "1.00")
        backend = connection.connection.info.backend_pid
        race(lambda: connection.cursor().execute("SELECT pg_terminate_backend(%s, 5000)", [backend]))
    assert books.balances("bank") == ["0.00"]
