"""One item that upkeep cannot settle holds up no other."""

from datetime import timedelta

import pytest
from django.core.management import call_command
from django.db import transaction

from kuatia_ledger.ledger import expiry
from kuatia_ledger.ledger.upkeep import consolidation, deferrals
from kuatia_ledger.models import Event
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import totals
from tests.books import race


def put_off():
    return [(item.kind, item.id, item.tries) for item in deferrals.deferred(store_for(None))]


@pytest.fixture
def overdue(books, clock):
    books.deposit("ana", "10.00", "10.00")
    holds = [books.hold("ana", "1.00", expires_in=timedelta(minutes=1)) for _ in range(2)]
    clock(minutes=2)
    return holds


@pytest.fixture
def damaged(overdue, monkeypatch):
    """The tries made at the first hold, each of which fails as damaged rows would make it."""
    real, tries = expiry.give_back, []

    def give_back(store, hold, actor=""):
        if hold.id == overdue[0].id and "mended" not in tries:
            tries.append(hold.id)
            raise ValueError("not enough values to unpack")
        return real(store, hold, actor)

    monkeypatch.setattr(expiry, "give_back", give_back)
    return tries


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_busy_hold_is_left_for_the_next_pass(books, overdue):
    with transaction.atomic():
        books.ledger.void(overdue[0])
        [done] = race(books.ledger.upkeep)
        assert (done.holds_freed, done.deferred, put_off()) == (1, 1, [("hold", overdue[0].id, 1)])
    assert (books.ledger.upkeep().deferred, put_off()) == (0, [])


def test_a_damaged_hold_is_tried_a_bounded_number_of_times(books, overdue, damaged, clock):
    done = books.ledger.upkeep()
    assert (done.holds_freed, done.deferred, Event.objects.filter(seq=None).count()) == (1, 1, 0)
    for _ in range(2):
        books.ledger.upkeep()
    assert len(damaged) == 2
    for _ in range(deferrals.TRIES):
        clock(hours=2)
        assert books.ledger.upkeep().deferred == 1
    assert len(damaged) == deferrals.TRIES
    damaged.append("mended")
    call_command("kuatia_upkeep", "--retry-deferred", verbosity=0)
    assert (books.funds("ana")[2], put_off()) == ("0.00", [])


def test_the_overview_shows_what_was_put_off(books, overdue, damaged, admin_client):
    books.ledger.upkeep()
    page = admin_client.get("/admin/kuatia_ledger/").content.decode()
    assert f"Upkeep has put off hold {overdue[0].id}" in page
    assert "not enough values to unpack" in page


def test_one_account_that_cannot_be_merged_holds_up_none_of_its_group(books, settings, monkeypatch):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"CONSOLIDATE_ABOVE": 2}
    for code in ("ana", "luis"):
        books.deposit(code, "1.00", "1.00", "1.00")
    real = consolidation._merge_some
    with monkeypatch.context() as patch:
        patch.setattr(
            consolidation,
            "_merge_some",
            lambda c, group: 1 / 0 if "ana" in group.accounts else real(c, group),
        )
        assert books.ledger.upkeep().deferred == 1
    assert [len(books.postings(code)) for code in ("ana", "luis")] == [3, 1]
    books.ledger.upkeep()
    assert (books.postings("ana"), put_off()) == (["3.00"], [])


@pytest.mark.parametrize("assets", [["USD"], ["USD", "EUR"]], ids=["one asset", "two"])
def test_an_account_that_is_given_up_stays_listed_until_it_is_tried_afresh(
    books, settings, monkeypatch, clock, assets
):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"CONSOLIDATE_ABOVE": 2}
    books.ledger.create_asset("EUR", decimals=2)
    ana = books.ledger.create_account("ana")
    for asset in assets * 3:
        books.ledger.deposit(ana, asset, 1_00, external="bank")
    real = consolidation._merge_some
    with monkeypatch.context() as patch:
        patch.setattr(deferrals, "TRIES", 2)
        patch.setattr(
            consolidation,
            "_merge_some",
            lambda c, group: 1 / 0 if "ana" in group.accounts else real(c, group),
        )
        for _ in range(5):
            clock(hours=2)
            books.ledger.upkeep()
    assert put_off() == [("account", ana.id, 2)]
    call_command("kuatia_upkeep", "--retry-deferred", verbosity=0)
    assert (books.postings("ana"), put_off()) == (["3.00"] * len(assets), [])


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_postings_that_commit_after_a_pass_has_looked_are_merged_by_a_later_one(books):
    books.open("shop", "ana")
    with transaction.atomic():
        books.ledger.commit_many([books.intent("bank", "shop", "0.01")] * 40)
        race(lambda: books.deposit("ana", "1.00"))
        race(books.ledger.upkeep)
    books.ledger.upkeep()
    assert books.postings("shop") == ["0.40"]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_the_roll_up_moves_on_though_some_long_transaction_is_always_under_way(books):
    store, marks = store_for(None), []
    for _ in range(2):
        books.deposit("ana", "1.00")
        marks.append(store.last_seq())
        with transaction.atomic():
            books.deposit("ana", "1.00")
            race(books.ledger.upkeep)
    assert totals.rolled_up(store) == marks[0]
