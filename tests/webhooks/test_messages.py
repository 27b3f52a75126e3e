import io
import json
from datetime import date

import pytest
from standardwebhooks import WebhookVerificationError

from kuatia_ledger import TransferBuilder, signals, webhooks
from kuatia_ledger.api import extensions
from kuatia_ledger.api.resources.books import Books
from kuatia_ledger.api.routes import router
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.sagas import PayStep
from kuatia_ledger.store import feed, store_for
from kuatia_ledger.webhooks import messages
from tests.api.clients import Api


def emit(kind, **facts):
    store = store_for(None)
    store.write(lambda: feed.emit(store, kind, **facts))


def test_the_standard_library_verifies_a_message_and_refuses_a_changed_one(books, endpoint, receiver):
    books.pay("ana", "shop", "12.34", description="Café ☕")
    assert webhooks.deliver() == webhooks.Delivery(sent=1)

    [got] = receiver.received
    assert got.verified(endpoint.secret)["data"]["object"]["description"] == "Café ☕"
    assert (got.path, got.headers["Content-Type"]) == ("/hook", "application/json")
    later = str(int(got.headers["webhook-timestamp"]) + 1)
    for changed in (
        got._replace(body=got.body.replace(b"12.34", b"92.34")),
        got._replace(headers=got.headers | {"webhook-id": "msg_other"}),
        got._replace(headers=got.headers | {"webhook-timestamp": later}),
    ):
        with pytest.raises(WebhookVerificationError):
            changed.verified(endpoint.secret)
    with pytest.raises(WebhookVerificationError):
        got.verified(webhooks.add_endpoint(receiver.url).secret)


def test_every_subject_carries_its_object_as_the_api_shows_it(books, endpoint, receiver, caplog):
    ledger, api = books.ledger, Api("clerk")
    paths = {
        "transfer.committed": f"transfers/{ledger.transfer(books.pay('ana', 'shop', '1.00')).id}/",
        "account.updated": f"accounts/{ledger.update_account('ana', ceilings={'USD': 900_00}).id}/",
        "hold.created": f"holds/{books.hold('ana', '2.00').id}/",
        "reservation.created": f"reservations/{ledger.reserve(books.intent('bank', 'shop', '3.00')).id}/",
        "saga.started": f"sagas/{ledger.run_saga([PayStep('bank', 'shop', 'USD', 1)]).id}/",
        "asset.created": f"assets/{ledger.create_asset('EUR', 2).id}/",
        "book.created": f"books/{ledger.create_book('till', accounts=['ana']).id}/",
        "period.closed": "periods/current/",
    }
    ledger.close_period(date(2020, 12, 31))
    webhooks.deliver()

    sent = [got.verified(endpoint.secret) for got in receiver.received]
    first = {message["type"]: message["data"]["object"] for message in reversed(sent)}
    assert {kind: first[kind] for kind in paths} == {kind: api.read(path) for kind, path in paths.items()}
    assert [line["debit"] for line in first["transfer.committed"]["lines"]] == ["1.00", None]
    events = api.read("events/", after=endpoint.cursor + 1)["results"]
    assert [(m["data"]["seq"], m["type"], m["timestamp"], m["data"]["payload"]) for m in sent] == [
        (event["seq"], event["kind"], event["at"], event["payload"]) for event in events
    ]
    assert not caplog.records


def test_a_hosts_scopes_do_not_narrow_a_message(books, endpoint, receiver, configure):
    configure(API_ACCOUNTS=lambda request: [])
    books.hold("ana", "2.00", actor="mia")
    webhooks.deliver()
    assert receiver.received[-1].data["object"]["actor"] == "mia"


def test_previous_links_each_message_to_the_one_before_across_unwanted_events(books, endpoint, receivers):
    picky = receivers()
    webhooks.add_endpoint(picky.url, ["hold", "account.frozen"])
    books.ledger.void(books.hold("ana", "1.00"))
    books.pay("ana", "shop", "1.00")
    webhooks.deliver()
    books.ledger.freeze("shop")
    books.ledger.unfreeze("shop")
    webhooks.deliver()

    assert picky.kinds == ["hold.created", "hold.voided", "account.frozen"]
    assert [got.data["previous"] for got in picky.received] == [None, *picky.seqs[:-1]]


@pytest.fixture
def another_app(monkeypatch):
    """Has events about notes, which the API does not serve, and about tills, which it does."""
    for subject in ("note", "till"):
        monkeypatch.setitem(signals.BY_SUBJECT, subject, signals.Signal())
    monkeypatch.setattr(router, "registry", [*router.registry, ("tills", Books, "till")])


def test_the_events_of_other_apps_are_sent_with_their_object_if_it_has_one(books, receiver, another_app):
    till = books.ledger.create_book("front")
    webhooks.add_endpoint(receiver.url, ["note", "till.counted"])
    emit("note.taken", words="Hello")
    emit("till.counted", till=str(till.id))
    emit("till.counted", till="1")
    webhooks.deliver()

    note, counted, gone = (got.data for got in receiver.received)
    assert (note["payload"], note["object"]) == ({"version": 1, "words": "Hello"}, None)
    assert (counted["object"]["name"], gone["object"]) == ("front", None)


def test_an_app_whose_subject_is_no_resource_sends_the_one_that_its_event_names(
    books, endpoint, receiver, another_app, monkeypatch
):
    app = extensions.Extension({"books": Books}, ["note"])
    monkeypatch.setattr(extensions, "installed", lambda: [app])
    emit("note.taken", book=str(books.ledger.create_book("front").id))
    webhooks.deliver()
    assert (receiver.kinds[-1], receiver.received[-1].data["object"]["name"]) == ("note.taken", "front")


def test_an_object_that_needs_more_than_viewing_the_ledger_is_not_sent(books, receiver):
    webhooks.add_endpoint(receiver.url, ["webhook"])
    webhooks.disable_endpoint(webhooks.add_endpoint(f"{receiver.url}?token=theirs"))
    webhooks.deliver()
    assert [got.data["object"] for got in receiver.received] == [None] * 3


def test_an_object_that_cannot_be_shown_is_logged_and_holds_nothing_up(
    books, endpoint, receiver, monkeypatch, caplog
):
    monkeypatch.setattr(Books, "_books", lambda self: 1 / 0)
    books.ledger.create_book("till")
    books.pay("ana", "shop", "1.00")
    assert webhooks.deliver().sent == 2
    assert receiver.received[0].data["object"] is None
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.on("sqlite")
def test_a_transfer_too_large_for_a_message_comes_without_its_lines(books, endpoint, receiver):
    for count in (500, 1_000):
        payroll = TransferBuilder()
        for _ in range(count):
            payroll.pay("bank", "shop", "USD", 1, memo="m" * 130)
        books.ledger.commit(payroll.build(description="Payroll"))
    webhooks.deliver()

    whole, cut = (got.verified(endpoint.secret)["data"] for got in receiver.received)
    assert (len(whole["object"]["lines"]), whole["truncated"]) == (1_000, False)
    assert (cut["object"]["lines"], cut["object"]["description"], cut["truncated"]) == (None, "Payroll", True)
    assert max(len(got.body) for got in receiver.received) <= messages.MOST_BYTES


def test_a_payload_too_large_for_a_message_is_left_out(endpoint, receiver, another_app):
    emit("note.taken", words="m" * messages.MOST_BYTES)
    webhooks.deliver()
    [got] = receiver.received
    assert (got.data["payload"], got.data["truncated"], len(json.dumps(got.data)) < 200) == (None, True, True)


def test_both_secrets_sign_for_a_day_after_a_rotation(books, endpoint, receiver, clock):
    clock(hours=-24, seconds=-1)
    second = webhooks.rotate_secret(endpoint).secret
    clock(hours=24, seconds=1)
    books.pay("ana", "shop", "1.00")
    webhooks.deliver()
    clock(hours=-23, minutes=-59)
    third = webhooks.rotate_secret(endpoint).secret
    clock(hours=23, minutes=59)
    books.pay("ana", "shop", "1.00")
    webhooks.deliver()

    late, early = receiver.received
    assert late.verified(second)
    assert early.verified(second) == early.verified(third)
    for got in (late, early):
        with pytest.raises(WebhookVerificationError):
            got.verified(endpoint.secret)


@pytest.mark.on("sqlite")
def test_a_reconciliations_event_carries_its_bank_account(books, receiver, caplog):
    webhooks.add_endpoint(receiver.url, ["reconciliation"])
    bank = Reconciliation("bank", "USD", ledger=books.ledger)
    bank.import_file(io.BytesIO(b"date,description,amount\n2026-01-15,Fee,-2.00\n"))
    webhooks.deliver()
    assert "reconciliation.imported" in receiver.kinds
    shown = Api("clerk").read(f"bank-accounts/{bank.open().id}/")
    assert [got.data["object"] for got in receiver.received] == [shown] * len(receiver.received)
    assert not caplog.records
