"""A load reads only what counts, waits only for what it needs, and locks no more."""

import pytest
from django.db import connection, transaction

from kuatia_ledger import Policy, errors
from kuatia_ledger.store import store_for
from tests.store.faults import impatiently

pytestmark = [pytest.mark.on("postgresql", "portable"), pytest.mark.commits]


@pytest.fixture(autouse=True)
def _no_crowds(database):
    """An earlier test's hint that an account is crowded would send its payments to the queue."""
    store_for(None).busy.__init__()


def test_a_replay_does_not_queue_for_the_payers_funds(ana):
    ana.pay("ana", "luis", "1.00", key="rent")
    with transaction.atomic():
        ana.pay("ana", "luis", "1.00")
        assert impatiently(lambda: ana.pay("ana", "luis", "1.00", key="rent")).replayed


@pytest.mark.parametrize("amount", ["100.00", "200.00"], ids=["one posting each", "two postings each"])
def test_two_payments_from_one_account_share_its_postings(ana, amount):
    ana.deposit("ana", "100.00", "100.00", "100.00")
    with transaction.atomic():
        ana.pay("ana", "luis", amount)
        assert not impatiently(lambda: ana.pay("ana", "luis", amount)).replayed


def test_an_account_that_may_owe_waits_for_no_posting_though_another_payer_queues(ana):
    ana.open("house", policy=Policy.SYSTEM)
    ana.deposit("house", "5.00")

    def queued_payment():
        store_for(None).busy.note(("house", "USD"))
        return ana.pay("house", "luis", "1.00")

    with transaction.atomic():
        ana.pay("house", "luis", "1.00")
        assert not impatiently(queued_payment).replayed


def test_a_preview_locks_nothing(ana):
    with transaction.atomic():
        ana.ledger.plan(ana.intent("ana", "luis", "1.00"))
        ana.ledger.resolve(ana.intent("ana", "luis", "1.00"))
        assert not impatiently(lambda: ana.pay("ana", "luis", "1.00")).replayed


def test_no_cursor_is_left_open_on_the_server(ana):
    ana.deposit("ana", "1.00")
    with transaction.atomic():
        ana.pay("ana", "luis", "101.00")
        assert connection.cursor().execute("SELECT name FROM pg_cursors WHERE name <> ''").fetchall() == []


@pytest.mark.parametrize("amount", ["5.00", "15.00"], ids=["one posting", "two postings"])
def test_held_funds_are_passed_over_at_the_first_try(ana, amount):
    ana.hold("ana", "100.00")
    ana.deposit("ana", "10.00", "10.00")
    ana.pay("ana", "luis", amount)
    assert ana.funds("ana")[2] == "100.00"


def test_spent_postings_do_not_count_toward_a_ceiling(ana):
    ana.open("eva", ceilings={"USD": 10_00})
    ana.deposit("eva", "10.00")
    ana.pay("eva", "luis", "4.00")
    ana.deposit("eva", "4.00")
    with pytest.raises(errors.CeilingExceeded):
        ana.deposit("eva", "0.01")
