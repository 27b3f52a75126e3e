import threading
from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import call_command
from django.db import connections, transaction

from kuatia_ledger import days, errors, webhooks
from kuatia_ledger.models import Event
from kuatia_ledger.webhooks import Delivery, backlogs, turns
from kuatia_ledger.webhooks.models import Attempt, Endpoint
from tests.books import race
from tests.webhooks.receivers import Handler


def pay(books, count=1):
    """The numbers of their events."""
    receipts = [books.pay("ana", "shop", "0.01") for _ in range(count)]
    books.ledger.events(0, 10_000)
    return [books.ledger.transfer(receipt).events.get().seq for receipt in receipts]


def now(endpoint):
    return Endpoint.objects.get(id=endpoint.id)


def meanwhile(action, status=204):
    """A receiver's step that does something on a connection of its own before it answers."""

    def step(handler):
        try:
            action()
        finally:
            connections.close_all()
        handler.answer(status)

    return step


def test_events_arrive_in_order_across_pages_and_only_once(books, endpoint, receiver, monkeypatch):
    monkeypatch.setattr(turns, "PAGE", 3)
    monkeypatch.setattr(turns, "WINDOW", 5)
    seqs = pay(books, 12)
    assert backlogs.size(endpoint) == 12
    assert (webhooks.deliver(), webhooks.deliver()) == (Delivery(sent=12), Delivery())
    assert receiver.seqs == seqs
    assert len({got.id for got in receiver.received}) == 12
    assert len({got.port for got in receiver.received}) == 1
    assert backlogs.size(now(endpoint)) == 0


def test_a_failure_holds_back_what_follows_and_its_retry_has_the_same_id(books, endpoint, receiver, clock):
    first, second, third = pay(books, 3)
    receiver.script = [200, 500, Handler.drop]
    assert (webhooks.deliver(), webhooks.deliver()) == (Delivery(sent=1, failed=1), Delivery())
    clock(seconds=5)
    assert webhooks.deliver() == Delivery(failed=1)
    clock(seconds=5)
    assert webhooks.deliver() == Delivery()
    clock(seconds=5)
    assert webhooks.deliver() == Delivery(sent=2)

    assert receiver.seqs == [first, second, second, second, third]
    tries = receiver.received[1:4]
    assert len({(got.id, got.body) for got in tries}) == 1
    assert len({got.headers["webhook-timestamp"] for got in tries}) == 3
    assert all(got.verified(endpoint.secret) for got in tries)
    assert [attempt.status for attempt in Attempt.objects.order_by("id")] == [200, 500, None, 204, 204]
    assert (now(endpoint).failures, now(endpoint).failing_since, now(endpoint).retry_at) == (0, None, None)


def test_retry_after_is_honoured(books, endpoint, receiver, clock):
    pay(books)
    receiver.script = [lambda handler: handler.answer(429, Retry_After=7_200)]
    webhooks.deliver()
    clock(minutes=119)
    assert webhooks.deliver() == Delivery()
    clock(minutes=1)
    assert webhooks.deliver() == Delivery(sent=1)


@pytest.mark.on("sqlite")
def test_three_days_of_failures_disable_it_and_enabling_carries_on(books, endpoint, receiver, clock):
    seqs, receiver.usual, began = pay(books, 2), 503, days.now()
    while webhooks.deliver().failed and now(endpoint).retry_at:
        clock(seconds=(now(endpoint).retry_at - days.now()).total_seconds() + 0.01)

    assert timedelta(days=3) <= days.now() - began < timedelta(days=3, minutes=61)
    assert now(endpoint).status == "gave_up"
    assert now(endpoint).reason == "It failed for 3 days. The last time, it answered 503."
    assert set(receiver.seqs) == {seqs[0]}
    clock(days=30)
    receiver.usual, receiver.received = 200, []
    seqs += pay(books)
    assert webhooks.deliver() == Delivery()
    webhooks.enable_endpoint(endpoint)
    webhooks.deliver()
    assert receiver.seqs == seqs


def test_a_410_disables_it_at_once_and_tells_only_those_who_asked(books, endpoint, receiver, receivers):
    everything, watcher = receivers(), receivers()
    webhooks.add_endpoint(everything.url)
    webhooks.add_endpoint(watcher.url, ["webhook.gave_up"])
    pay(books)
    receiver.script = [410]
    webhooks.deliver()
    webhooks.deliver()
    assert (now(endpoint).status, len(receiver.received)) == ("gave_up", 1)
    assert (everything.kinds, watcher.kinds) == (["transfer.committed"], ["webhook.gave_up"])
    assert watcher.received[0].data["payload"]["reason"] == "It answered 410 Gone."


def test_a_slow_endpoint_holds_up_only_itself(books, endpoint, receiver, receivers):
    quick, finished = receivers(), threading.Event()
    webhooks.add_endpoint(quick.url)
    seqs = pay(books, 5)
    receiver.script = [lambda handler: handler.answer(204 if finished.wait(10) else 500)]
    quick.script = [204] * 4 + [lambda handler: (finished.set(), handler.answer(204))]
    assert webhooks.deliver() == Delivery(sent=10)
    assert receiver.seqs == quick.seqs == seqs


@pytest.mark.commits
def test_with_an_interval_new_events_reach_others_while_one_endpoint_stalls(
    books, endpoint, receiver, receivers
):
    quick, arrived, in_time = receivers(), threading.Event(), []
    pay(books)
    webhooks.add_endpoint(quick.url)
    quick.usual = lambda handler: (arrived.set(), handler.answer(204))
    receiver.script = [meanwhile(lambda: (pay(books), in_time.append(arrived.wait(10))))]
    assert (webhooks.deliver(interval=0.02), in_time) == (Delivery(sent=3), [True])


def test_a_replay_repeats_messages_as_they_were_and_can_reach_before_the_start(books, endpoint, receiver):
    seqs = pay(books, 3)
    webhooks.deliver()
    for start in (1, 0):
        webhooks.replay(endpoint, seqs[start])
        webhooks.deliver()
    sent = [(got.id, got.body) for got in receiver.received]
    assert sent[3:] == sent[1:3] + sent[:3]

    receiver.received = []
    webhooks.replay(endpoint, 1)
    webhooks.deliver()
    assert receiver.kinds[:2] == ["asset.created", "account.created"]
    assert [got.data["previous"] for got in receiver.received] == [None, *receiver.seqs[:-1]]


def test_a_test_is_sent_once_even_when_disabled_and_changes_nothing(books, endpoint, receiver):
    pay(books)
    webhooks.disable_endpoint(endpoint)
    for status, outcome in ((410, Delivery(failed=1)), (200, Delivery(sent=1))):
        receiver.script = [status]
        webhooks.send_test(endpoint)
        assert (webhooks.deliver(), webhooks.deliver()) == (outcome, Delivery())
    assert [got.verified(endpoint.secret)["type"] for got in receiver.received] == ["webhook.test"] * 2
    assert (now(endpoint).status, now(endpoint).failures, backlogs.size(now(endpoint))) == ("disabled", 0, 1)


def test_stopping_finishes_the_attempt_under_way_and_lets_go(books, endpoint, receiver):
    seqs = pay(books, 3)
    assert webhooks.deliver(stopping=lambda: bool(receiver.received)) == Delivery(sent=1)
    webhooks.deliver()
    assert receiver.seqs == seqs


def test_nothing_is_sent_inside_a_transaction_or_for_one_rolled_back(books, endpoint, receiver, database):
    with transaction.atomic(using=database):
        books.pay("ana", "shop", "1.00")
        with pytest.raises(errors.TransactionOpen):
            webhooks.deliver()
        transaction.set_rollback(True, using=database)
    assert (webhooks.deliver(), receiver.received) == (Delivery(), [])


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_the_worker_has_no_transaction_open_while_it_waits_for_a_reply(books, endpoint, receiver):
    def look():
        with connections["default"].cursor() as cursor:
            cursor.execute("SELECT state FROM pg_stat_activity WHERE pid = %s", [worker])
            states.extend(state for (state,) in cursor.fetchall())

    pay(books, 2)
    states, worker = [], connections["default"].connection.info.backend_pid
    receiver.usual = meanwhile(look)
    webhooks.deliver()
    assert states == ["idle", "idle"]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_an_event_that_commits_late_is_not_passed_over(books, endpoint, receiver):
    with transaction.atomic():
        books.deposit("shop", "1.00")
        race(lambda: (books.pay("ana", "shop", "2.00"), webhooks.deliver()))
    webhooks.deliver()
    assert [got.data["object"]["lines"][0]["debit"] for got in receiver.received] == ["2.00", "1.00"]


@pytest.mark.commits
def test_workers_that_race_send_each_message_once_and_in_order(books, endpoint, receiver, receivers):
    other = receivers()
    webhooks.add_endpoint(other.url)
    seqs = pay(books, 20)
    assert sum(done.sent for done in race(*[webhooks.deliver] * 4)) == 40
    assert receiver.seqs == other.seqs == seqs


@pytest.mark.commits
@pytest.mark.parametrize("late_answer", [204, 410])
def test_a_worker_that_has_lost_its_lease_changes_nothing(books, endpoint, receiver, clock, late_answer):
    def overtake():
        seen.append(webhooks.deliver())
        clock(seconds=76)
        seen.append(webhooks.deliver())

    seen, (first, second) = [], pay(books, 2)
    receiver.script = [meanwhile(overtake, late_answer)]
    webhooks.deliver()
    assert seen == [Delivery(), Delivery(sent=2)]
    assert receiver.seqs == [first, first, second]
    assert (now(endpoint).cursor, now(endpoint).status) == (second, "enabled")


@pytest.mark.commits
@pytest.mark.parametrize("change", [webhooks.disable_endpoint, webhooks.remove_endpoint])
def test_disabling_or_removing_stops_a_turn_at_the_next_message(books, endpoint, receiver, change):
    first, *_ = pay(books, 3)
    receiver.script = [meanwhile(lambda: change(endpoint))]
    assert (webhooks.deliver(), webhooks.deliver()) == (Delivery(sent=1), Delivery())
    assert [row.cursor for row in Endpoint.objects.all()] == (
        [first] if change is webhooks.disable_endpoint else []
    )


@pytest.mark.commits
def test_a_replay_during_an_attempt_is_not_undone_by_its_success(books, endpoint, receiver):
    first, second, third = pay(books, 3)
    receiver.script = [204, meanwhile(lambda: webhooks.replay(endpoint, first))]
    webhooks.deliver()
    webhooks.deliver()
    assert receiver.seqs == [first, second, first, second, third]


@pytest.mark.commits
def test_the_old_urls_410_does_not_disable_the_new_one(books, endpoint, receiver, receivers):
    moved, seqs = receivers(), pay(books, 2)
    receiver.script = [meanwhile(lambda: webhooks.update_endpoint(endpoint, url=moved.url), 410)]
    webhooks.deliver()
    webhooks.deliver()
    assert moved.seqs == seqs
    assert not Event.objects.filter(kind="webhook.gave_up").exists()


def test_the_command_says_what_it_did(books, endpoint, receiver):
    pay(books, 2)
    receiver.script, out = [200, 500], StringIO()
    for _ in range(2):
        call_command("kuatia_webhooks", stdout=out)
    assert out.getvalue() == "sent: 1, failed: 1\nNothing to do.\n"


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_database_lost_after_a_send_costs_one_repeat(books, endpoint, receiver):
    def cut():
        with connections["default"].cursor() as cursor:
            cursor.execute("SELECT pg_terminate_backend(%s, 5000)", [worker])

    first, second = pay(books, 2)
    worker = connections["default"].connection.info.backend_pid
    receiver.script = [meanwhile(cut)]
    # The record of a delivery travels with its commit, so the sender cannot know that it was lost.
    with pytest.raises(errors.OutcomeUnknown):
        webhooks.deliver()
    webhooks.deliver()
    assert receiver.seqs == [first, first, second]
