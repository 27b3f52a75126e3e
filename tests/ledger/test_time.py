from datetime import UTC, date, datetime, timedelta, timezone

import pytest
from django.utils import timezone as django_timezone

from kuatia_ledger import days, errors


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
