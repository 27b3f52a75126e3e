from datetime import UTC, datetime, timedelta

import pytest

from kuatia_ledger.webhooks.core.retries import asked_wait, backoff, is_hopeless

FIRST = timedelta(seconds=5)


def test_the_wait_doubles_up_to_an_hour_and_chance_takes_off_a_quarter_at_most():
    waits = [backoff(failures, FIRST, 0).total_seconds() for failures in (1, 2, 3, 10, 11, 10**6)]
    assert waits == [5, 10, 20, 2_560, 3_600, 3_600]
    assert backoff(11, FIRST, 1) == timedelta(minutes=45)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (" 120 ", 120),
        ("9" * 40, 86_400),
        ("Fri, 01 Jan 2027 00:10:00 GMT", 600),
        ("Fri Jan  1 00:10:00 2027", 600),
        ("Fri, 31 Dec 9999 23:59:59 -2300", 86_400),
        *(
            (header, 0)
            for header in ("", "-5", "1.5", "soon", "²", "9" * 5_000, "Thu, 31 Dec 2026 00:00:00 GMT")
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_read_as_seconds_or_a_date_and_is_bounded(header, seconds):
    assert asked_wait(header, datetime(2027, 1, 1, tzinfo=UTC)) == timedelta(seconds=seconds)


def test_giving_up_takes_three_days_and_more_than_a_try_at_each_end_of_them():
    assert is_hopeless(80, timedelta(days=3))
    assert not is_hopeless(80, timedelta(days=2, hours=23))
    assert not is_hopeless(2, timedelta(days=30))
