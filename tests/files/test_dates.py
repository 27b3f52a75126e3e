from datetime import UTC, date, datetime

import pytest

from kuatia_ledger.files.checking.dates import Dates
from kuatia_ledger.files.problems import Unreadable


def read(*cells, order=None):
    dates = Dates(order)
    for line, cell in enumerate(cells, 2):
        dates.observe(cell, line)
    return dates.read(cells[0])


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31",
        "2024/1/31",
        "2024.01.31",
        "20240131",
        "31/01/2024",
        "1/31/2024",
        "1/31/24",
        "31.1.2024",
        "31. 1. 2024",
        "31-01-2024",
        "31 Jan 2024",
        "31-Jan-24",
        "January 31st, 2024",
        "Wed, 31 January 2024",
        "2024-Jan-31",
        "2024-01-31 00:00:00",
        "1/31/2024 12:00 AM",
        "45322",
    ],
)
def test_the_usual_spellings_give_the_same_day(text):
    assert read(text) == date(2024, 1, 31)


@pytest.mark.parametrize("text", ["2024-Feb-03", "3 Feb 2024", "Feb 3, 2024", "03-Feb-24", "2024-02-03"])
def test_an_unambiguous_date_ignores_the_order(text):
    assert read(text, order="dmy") == read(text, order="mdy") == date(2024, 2, 3)


def test_an_offset_is_kept():
    assert read("2024-01-31T23:30:00.250-05:00") == datetime(2024, 2, 1, 4, 30, 0, 250_000, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "Jan 2024",
        "31 Jan",
        "2024",
        "2024-02-30",
        "13/13/2024",
        "today",
        "0024-01-31",
        "31 Jan 2024 10:00 CST",
        "12",
    ],
)
def test_a_partial_or_impossible_date_is_refused(text):
    with pytest.raises(Unreadable):
        read(text)


@pytest.mark.parametrize(("other", "month"), [("13/04/2026", 4), ("04/13/2026", 3)])
def test_another_date_in_the_file_settles_the_order(other, month):
    assert read("03/04/2026", other).month == month


def test_mixed_orders_are_refused_with_the_line_that_set_the_order():
    with pytest.raises(Unreadable, match="day first, as in 13/04/2026 on line 3"):
        read("04/13/2026", "13/04/2026", "14/04/2026")


def test_a_shortened_iso_date_is_not_taken_for_day_first():
    with pytest.raises(Unreadable, match="date order"):
        read("24-01-15")
    assert read("24-01-15", order="ymd") == read("24/01/15", order="ymd") == date(2024, 1, 15)
