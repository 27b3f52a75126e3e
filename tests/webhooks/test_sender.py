"""The sender with large transfers, changing objects, locked endpoints and interim replies."""

import threading

import pytest
from django.db import connections, transaction

from kuatia_ledger import TransferBuilder, webhooks
from kuatia_ledger.webhooks import Delivery, objects, turns
from tests.books import race
from tests.clusters import wait_until
from tests.webhooks.test_delivery import meanwhile, now, pay


@pytest.mark.on("sqlite")
@pytest.mark.parametrize(("interim", "sent"), [([102], 1), ([103, 100, 103], 1), ([101], 0)])
def test_interim_replies_are_passed_over(books, endpoint, receiver, interim, sent):
    def answer(handler):
        handler.wfile.write(
            b"".join(b"HTTP/1.1 %d Wait\r\nLink: </a>\r\n\r\n" % status for status in interim)
        )
        handler.answer(204)

    receiver.script = [answer]
    pay(books)
    assert webhooks.deliver() == Delivery(sent, 1 - sent)


@pytest.mark.on("sqlite")
def test_transfers_are_shown_together_only_up_to_so_many_lines(books, endpoint, receiver, monkeypatch):
    show, sizes = objects.of_events, []
    monkeypatch.setattr(
        objects, "of_events", lambda events, using: sizes.append(len(events)) or show(events, using)
    )
    monkeypatch.setattr(turns, "MOST_LINES", 8)
    monkeypatch.setattr(turns, "FRESH_SECONDS", 60)
    pay(books, 11)
    large = TransferBuilder()
    for _ in range(5):
        large.pay("ana", "shop", "USD", 1)
    books.ledger.commit_many([large.build(), large.build()])
    assert (webhooks.deliver().sent, sizes) == (13, [1, 2, 4, 4, 1, 1])
    assert [got.data["previous"] for got in receiver.received] == [None, *receiver.seqs[:-1]]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_an_object_is_as_it_stands_when_it_is_sent(books, endpoint, receiver, monkeypatch):
    monkeypatch.setattr(turns, "FRESH_SECONDS", 0)
    webhooks.update_endpoint(endpoint, kinds=["hold.created", "transfer"])
    *_, paid = [books.pay("ana", "shop", "1.00") for _ in range(3)]
    hold = books.ledger.hold("ana", "USD", 1_00)
    receiver.script = [204, meanwhile(lambda: (books.ledger.reverse(paid), books.ledger.void(hold)))]
    webhooks.deliver()
    shown = {got.data["object"]["id"]: got.data["object"] for got in receiver.received}
    assert shown[paid.transfer_id]["reversed_by"]
    assert shown[str(hold.id)]["status"] == "voided"


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
@pytest.mark.parametrize("commits", [True, False])
def test_an_endpoint_that_a_transaction_has_changed_holds_up_only_itself(
    books, endpoint, receiver, receivers, commits
):
    other, changing, changed = receivers(), threading.Event(), threading.Event()
    webhooks.add_endpoint(other.url)
    seqs = pay(books, 5)

    def host():
        assert changing.wait(30)
        with transaction.atomic():
            webhooks.disable_endpoint(endpoint)
            changed.set()
            wait_until(lambda: len(other.received) == 5)
            transaction.set_rollback(not commits)
        connections.close_all()

    receiver.script = [lambda handler: (changing.set(), changed.wait(30), handler.answer(204))]
    other.script = [lambda handler: (changed.wait(30), threading.Event().wait(0.1), handler.answer(204))]
    race(host, webhooks.deliver)
    assert (other.seqs, receiver.seqs) == (seqs, seqs[:1] if commits else seqs)
    assert (now(endpoint).previous, now(endpoint).lease_token) == (receiver.seqs[-1], "")
