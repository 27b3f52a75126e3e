import logging
from io import StringIO

import pytest
from django.core.management import call_command
from django.db import transaction

from kuatia_ledger import audit, errors, webhooks
from kuatia_ledger.models import Event
from kuatia_ledger.store import store_for
from kuatia_ledger.webhooks import Delivery, endpoints, upkeep
from kuatia_ledger.webhooks.checks import check_webhooks
from kuatia_ledger.webhooks.errors import UnknownEndpoint
from kuatia_ledger.webhooks.models import Attempt, Endpoint


@pytest.mark.commits
def test_a_new_endpoint_starts_at_the_present(books, endpoint, receiver):
    assert webhooks.deliver() == Delivery()
    books.open("luis")
    webhooks.deliver()
    assert receiver.kinds == ["account.created"]


def test_an_endpoint_added_in_a_transaction_gets_what_follows_in_it(books, receiver, database):
    books.ledger.events()
    with transaction.atomic(using=database):
        webhooks.add_endpoint(receiver.url)
        books.open("luis")
    webhooks.deliver()
    assert [got.data["object"]["code"] for got in receiver.received] == ["luis"]


@pytest.mark.parametrize(
    "kinds", ["transfer", [], ["transfers"], ["hold.*"], ["Hold"], [7], ["hold." + "x" * 30]]
)
def test_kinds_that_could_match_nothing_are_refused(ledger, kinds):
    with pytest.raises(errors.InvalidValue) as refusal:
        webhooks.add_endpoint("https://shop.example/", kinds)
    assert (refusal.value.field, Endpoint.objects.count()) == ("kinds", 0)


def test_other_refusals_change_nothing(endpoint, configure, monkeypatch):
    configure(WEBHOOK_ALLOWED_NETWORKS=[])
    monkeypatch.setattr(endpoints, "MOST_ENDPOINTS", 1)
    events = Event.objects.count()
    for error, call in [
        (errors.InvalidValue, lambda: webhooks.add_endpoint(endpoint.url)),
        (errors.InvalidValue, lambda: webhooks.update_endpoint(endpoint, url="http://shop.example/")),
        (errors.LimitExceeded, lambda: webhooks.add_endpoint("https://shop.example/")),
        (errors.InvalidValue, lambda: webhooks.replay(endpoint, 0)),
        (errors.InvalidValue, lambda: webhooks.replay(endpoint, endpoint.cursor + 2)),
        (TypeError, lambda: webhooks.update_endpoint(endpoint, secret="mine")),
        (UnknownEndpoint, lambda: webhooks.enable_endpoint(endpoint.id + 1)),
        (UnknownEndpoint, lambda: webhooks.remove_endpoint("x")),
        (errors.ReadOnlyRecord, endpoint.save),
    ]:
        with pytest.raises(error):
            call()
    assert (Endpoint.objects.get().revision, Event.objects.count()) == (1, events)


def test_every_change_is_an_event_and_no_event_log_or_dump_has_a_secret(books, receiver, database, caplog):
    caplog.set_level(logging.DEBUG)
    endpoint = webhooks.add_endpoint(f"{receiver.url}?token=hidden", ["webhook"], actor="mia")
    webhooks.rotate_secret(endpoint, actor="mia")
    webhooks.update_endpoint(endpoint, kinds=["webhook", "hold"], actor="mia")
    webhooks.disable_endpoint(endpoint, reason="Moving", actor="mia")
    webhooks.enable_endpoint(endpoint, actor="mia")
    webhooks.replay(endpoint, 1, actor="mia")
    webhooks.send_test(endpoint, actor="mia")
    assert webhooks.deliver() == Delivery(sent=8)
    call_command(
        "dumpdata", "kuatia_ledger", "kuatia_ledger_webhooks", database=database, stdout=(dump := StringIO())
    )
    webhooks.remove_endpoint(endpoint, actor="mia")

    events = Event.objects.filter(kind__startswith="webhook.").order_by("id")
    changes = "created rotated updated disabled enabled replayed test_requested removed"
    assert [(event.kind, event.payload["actor"]) for event in events] == [
        (f"webhook.{change}", "mia") for change in changes.split()
    ]
    assert "hidden" not in str([event.payload for event in events])
    assert endpoint.url in dump.getvalue()
    assert "whsec_" not in f"{dump.getvalue()} {caplog.text} {[got.body for got in receiver.received]}"
    assert (Endpoint.objects.count(), Attempt.objects.count()) == (0, 0)


def test_an_endpoint_loaded_from_a_dump_sends_nothing_until_it_has_a_secret(
    books, endpoint, receiver, database, tmp_path, clock
):
    call_command(
        "dumpdata", "kuatia_ledger_webhooks", database=database, output=tmp_path / "dump.json", verbosity=0
    )
    webhooks.remove_endpoint(endpoint)
    call_command("loaddata", tmp_path / "dump.json", database=database, verbosity=0)
    books.open("luis")
    assert (webhooks.deliver(), receiver.received) == (Delivery(failed=1), [])
    assert "rotate its secret" in Attempt.objects.get().error
    secret = webhooks.rotate_secret(endpoint).secret
    clock(seconds=5)
    webhooks.deliver()
    assert receiver.received[0].verified(secret)


def test_upkeep_forgets_attempts_after_a_week_and_an_old_secret_after_a_day(
    books, endpoint, clock, monkeypatch
):
    monkeypatch.setattr(upkeep, "_BATCH", 2)
    books.open("a", "b", "c")
    webhooks.deliver()
    clock(days=6, hours=23)
    books.open("d")
    webhooks.deliver()
    webhooks.rotate_secret(endpoint)
    books.ledger.upkeep()
    assert (Attempt.objects.count(), Endpoint.objects.get().old_secret) == (4, endpoint.secret)
    clock(days=1)
    books.ledger.upkeep()
    assert (Attempt.objects.count(), Endpoint.objects.get().old_secret) == (1, "")


@pytest.mark.commits
@pytest.mark.parametrize("column", ["cursor", "previous"])
def test_the_audit_names_an_endpoint_that_is_ahead_and_a_replay_mends_it(endpoint, column):
    assert audit.verify().ok
    store_for(None).rows(Endpoint).update(**{column: 10_000})
    assert [problem[:2] for problem in audit.verify().problems] == [
        ("webhooks", f"webhook endpoint {endpoint.id}")
    ]
    webhooks.replay(endpoint, 1)
    assert audit.verify().ok


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("WEBHOOK_ALLOWED_NETWORKS", value) for value in ("10.0.0.0/8", ["erp"], ["10.0.0.1/8"], None)),
        *(("WEBHOOK_TIMEOUT_SECONDS", value) for value in (0, "15", 10**9)),
        ("WEBHOOK_RETRY_SECONDS", -1),
    ],
)
def test_a_wrong_setting_fails_the_system_check(configure, name, value):
    assert check_webhooks() == []
    configure(**{name: value})
    [error] = check_webhooks()
    assert name in error.msg
