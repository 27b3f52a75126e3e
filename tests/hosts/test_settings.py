from datetime import UTC, date, datetime

import pytest
from django.db import connections

from kuatia_ledger import Ledger, audit, reports
from kuatia_ledger.audit import guards
from kuatia_ledger.models import Summary, Transfer
from tests.books import Books
from tests.setups import tour
from tests.setups.aliases import migrate

pytestmark = pytest.mark.parametrize("kind", ["postgresql", "sqlite"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_without_use_tz_the_hour_that_repeats_in_autumn_is_two_hours(new_ledger, settings, kind, monkeypatch):
    monkeypatch.setattr("kuatia_ledger.store.caches.checkpoints.STRIDE", 1)
    settings.USE_TZ, settings.TIME_ZONE = False, "America/New_York"
    books = Books(Ledger(new_ledger(kind)))
    using = books.ledger.using
    # Both are 01:30 on New York's clocks. The third is still the evening before there.
    first, second, eve = (datetime(2025, 11, 2, hour, 30, tzinfo=UTC) for hour in (5, 6, 3))
    for instant in (first, second, eve):
        books.deposit("ana", "1.00", effective_at=instant)
        assert books.ledger.upkeep().checkpoints_laid > 0
    assert [transfer.effective_at for transfer in Transfer.objects.using(using).order_by("seq")] == [
        first,
        second,
        eve,
    ]
    assert [books.balances("ana", at=at) for at in (date(2025, 11, 1), first, second)] == [
        ["1.00"],
        ["2.00"],
        ["3.00"],
    ]
    assert list(reports.activity(date(2025, 11, 1), date(2025, 11, 2), using=using).values()) == [1, 2]
    assert audit.verify(using).problems == []


@pytest.mark.slow
def test_migrating_backwards_leaves_nothing_and_forwards_works_again(new_ledger, kind, monkeypatch):
    monkeypatch.setattr("kuatia_ledger.store.caches.summaries.BUSY", 1)
    alias = new_ledger(kind)
    books = Books(Ledger(alias))
    books.deposit("ana", "5.00")
    books.ledger.upkeep()
    assert Summary.objects.using(alias).exists()
    migrate(alias, "0001")
    migrate(alias)
    assert guards.faults(alias) == []
    books.pay("ana", "luis", "1.00")
    assert books.balances("ana", "luis") == ["4.00", "1.00"]
    assert audit.verify(alias).problems == []

    migrate(alias, "zero")
    leftovers = {
        "postgresql": """SELECT relname FROM pg_class WHERE relname LIKE 'kuatia%'
            UNION ALL SELECT proname FROM pg_proc WHERE proname LIKE 'kuatia%'""",
        "sqlite": "SELECT name FROM sqlite_master WHERE name LIKE 'kuatia%'",
    }
    assert connections[alias].cursor().execute(leftovers[kind]).fetchall() == []
    migrate(alias)
    tour.write_history(Books(Ledger(alias)))
