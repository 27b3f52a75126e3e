"""An endpoint whose receiver sometimes fails. It hears of each event in order, and of each transfer as it was made."""

from datetime import UTC, datetime

from standardwebhooks import Webhook

from kuatia_ledger import webhooks

from . import choices as pick
from .choices import chance
from .readings import read_events

KINDS = ["transfer.committed", "closing", "approval", "reconciliation"]


class Subscriber:
    """`handled` is the number of the last event that it has accepted."""

    def __init__(self, receiver):
        self.receiver, self.handled = receiver, 0
        self.endpoint = webhooks.add_endpoint(receiver.url, kinds=KINDS)


def deliver(m):
    subscriber = m.subscriber
    if chance(m, 0.3):
        subscriber.endpoint = webhooks.rotate_secret(subscriber.endpoint)
    if subscriber.handled > 5 and chance(m, 0.2):
        subscriber.handled -= 5
        webhooks.replay(subscriber.endpoint, subscriber.handled + 1)
    _send(m, accepting=m.random.randint(0, 20) if chance(m, 0.5) else None)


def deliver_everything(m):
    _send(m, accepting=None)


def _send(m, accepting):
    """The receiver fails after `accepting` messages, and the endpoint is then enabled so that it does not wait."""
    subscriber, receiver = m.subscriber, m.subscriber.receiver
    m.trace.append(f"deliver after {subscriber.handled}, accepting {accepting}")
    receiver.received.clear()
    receiver.script[:] = [] if accepting is None else [204] * accepting + [500]
    delivery = webhooks.deliver()
    while read_events(m, 1_000):
        pass
    due = [event for event in m.feed[subscriber.handled :] if event.kind.startswith(tuple(KINDS))]
    sent, tried = due[:accepting], due[: None if accepting is None else accepting + 1]
    assert receiver.seqs == [event.seq for event in tried]
    assert (delivery.sent, delivery.failed) == (len(sent), len(tried) - len(sent))
    for received, event in zip(receiver.received, tried, strict=True):
        _check(m, received, event)
    subscriber.handled = sent[-1].seq if sent else subscriber.handled
    if delivery.failed:
        webhooks.enable_endpoint(subscriber.endpoint)


def _check(m, received, event):
    # The package's own `verify` would go by the real clock.
    at = datetime.fromtimestamp(int(received.headers["webhook-timestamp"]), UTC)
    signature = Webhook(m.subscriber.endpoint.secret).sign(received.id, at, received.body.decode())
    assert signature in received.headers["webhook-signature"].split()
    assert (received.message["type"], received.data["payload"]) == (event.kind, event.payload)
    if event.kind == "transfer.committed" and event.payload["kind"] != "bookkeeping":
        [number] = [number for number, (_, id) in m.stored.items() if id == event.payload["transfer"]]
        lines = received.data["object"]["lines"]
        assert [(line["account"], line["credit"] or f"-{line['debit']}") for line in lines] == [
            (code, pick.text(amount, asset)) for code, asset, amount in m.model.journal[number].lines
        ]
