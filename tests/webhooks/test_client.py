"""Real sockets, to receivers of the test's own on loopback."""

import socket
import ssl
import threading
import time

import pytest
import trustme

from kuatia_ledger import webhooks
from kuatia_ledger.webhooks import Delivery, client
from kuatia_ledger.webhooks.models import Attempt
from tests.webhooks.receivers import Handler

pytestmark = pytest.mark.on("sqlite")


def tried(url):
    """The status and the error of one attempt."""
    endpoint = webhooks.send_test(webhooks.add_endpoint(url))
    webhooks.deliver()
    return Attempt.objects.values_list("status", "error").get(endpoint=endpoint)


@pytest.mark.parametrize("status", [200, 202, 299, 101, 304, 400, 404, 500])
def test_only_a_2xx_succeeds(ledger, receiver, status):
    receiver.usual = status
    got, error = tried(receiver.url)
    assert (got, not error) == (status, 200 <= status < 300)


@pytest.mark.parametrize("status", [302, 307])
def test_a_redirect_is_not_followed(ledger, receiver, receivers, status):
    elsewhere = receivers()
    receiver.usual = lambda handler: handler.answer(status, Location=elsewhere.url)
    assert tried(receiver.url) == (status, f"it answered {status}, and redirects are not followed")
    assert elsewhere.received == []


def test_a_proxy_in_the_environment_is_not_used(ledger, receiver, receivers, monkeypatch):
    proxy = receivers()
    monkeypatch.setenv("http_proxy", proxy.url)
    monkeypatch.setenv("no_proxy", "")
    assert (tried(receiver.url), proxy.received) == ((204, ""), [])


def test_the_name_is_resolved_and_checked_anew_for_every_attempt(books, receiver, names):
    names["erp.test"] = ["127.0.0.1"]
    webhooks.add_endpoint(f"http://erp.test:{receiver.server_port}/in?token=t")
    books.open("ana", "luis")
    receiver.script = [lambda handler: (names["erp.test"].append("127.0.0.2"), handler.answer(204))]
    assert webhooks.deliver() == Delivery(sent=1, failed=1)
    [got] = receiver.received
    assert (got.headers["Host"], got.path) == (f"erp.test:{receiver.server_port}", "/in?token=t")
    assert "erp.test is not public" in Attempt.objects.latest("id").error


def test_a_network_that_is_no_longer_listed_gets_nothing(books, endpoint, receiver, configure):
    configure(WEBHOOK_ALLOWED_NETWORKS=[])
    books.open("luis")
    assert (webhooks.deliver(), receiver.received) == (Delivery(failed=1), [])


def test_an_address_that_takes_no_connection_is_passed_over(ledger, receiver, names, configure):
    configure(WEBHOOK_ALLOWED_NETWORKS=["127.0.0.0/8"])
    names.update({"both.test": ["127.0.0.2", "127.0.0.1"], "deaf.test": ["127.0.0.2"]})
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.2", port := receiver.server_port))
        assert tried(f"http://both.test:{port}/") == (204, "")
        assert tried(f"http://deaf.test:{port}/") == (None, "it took no connection")
    assert tried("https://unknown.test/") == (None, "its name cannot be resolved")


def test_the_certificate_must_be_trusted_and_for_the_name(ledger, receivers, names, monkeypatch):
    authority, serving = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("shop.test").configure_cert(serving)
    secure = receivers(tls=serving)
    names.update({"shop.test": ["127.0.0.1"], "other.test": ["127.0.0.1"]})
    port = secure.server_port
    assert "certificate is not trusted" in tried(f"https://shop.test:{port}/")[1]

    trusting = client.tls_context.__wrapped__()
    authority.configure_trust(trusting)
    monkeypatch.setattr(client, "tls_context", lambda: trusting)
    assert "not valid for 'other.test'" in tried(f"https://other.test:{port}/")[1]
    assert secure.received == []
    assert tried(f"https://shop.test:{port}/") == (204, "")


def pouring(start, piece, pause=0.0):
    """A receiver's step that keeps writing. `cut` is set if the sender hangs up before it has had enough."""

    def step(handler):
        try:
            handler.wfile.write(start)
            for _ in range(500):
                handler.wfile.write(piece)
                time.sleep(pause)
        except OSError:
            step.cut.set()
        handler.drop()

    step.cut = threading.Event()
    return step


@pytest.mark.parametrize(
    ("start", "outcome"),
    [
        (b"HTTP/1.1 200 OK\r\nSlow: ", (None, "no reply before the deadline")),
        (b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n", (200, "")),
    ],
)
def test_one_deadline_ends_a_reply_that_keeps_dripping(ledger, receiver, configure, start, outcome):
    configure(WEBHOOK_TIMEOUT_SECONDS=0.5)
    receiver.usual = dripping = pouring(start, b"x", 0.02)
    assert tried(receiver.url) == outcome
    assert dripping.cut.wait(5)


def test_the_deadline_covers_resolving_and_nothing_is_sent_after_it(ledger, receiver, configure, monkeypatch):
    def slowly(name):
        threads.append(threading.current_thread())
        given_up.wait(10)
        return ["127.0.0.1"]

    threads, given_up = [], threading.Event()
    configure(WEBHOOK_TIMEOUT_SECONDS=0.1)
    monkeypatch.setattr(client, "resolve", slowly)
    assert tried(f"http://slow.test:{receiver.server_port}/") == (None, "no reply before the deadline")
    given_up.set()
    threads[0].join(10)
    assert (threads[0].is_alive(), receiver.received) == (False, [])


@pytest.mark.parametrize(
    "framing",
    [b"Content-Length: 999999999\r\n\r\n", b"\r\n", b"Transfer-Encoding: chunked\r\n\r\n-1\r\n"],
)
def test_a_huge_reply_is_not_read(ledger, receiver, framing):
    receiver.usual = flood = pouring(b"HTTP/1.1 200 OK\r\n" + framing, b"x" * 200_000)
    assert tried(receiver.url) == (200, "")
    assert flood.cut.wait(5)


@pytest.mark.parametrize("step", [Handler.drop, lambda handler: handler.wfile.write(b"whsec_echo\r\n\r\n")])
def test_what_is_no_http_reply_fails_and_is_not_quoted(ledger, receiver, step):
    receiver.usual = step
    status, error = tried(receiver.url)
    assert (status, "without an HTTP reply" in error, "whsec" in error) == (None, True, False)


def test_a_connection_is_kept_after_a_body_and_made_anew_once_it_is_closed(books, endpoint, receiver):
    def raw(reply):
        return lambda handler: handler.wfile.write(b"HTTP/1.1 200 OK\r\n" + reply)

    receiver.script = [
        raw(b"Content-Length: 2\r\n\r\nok"),
        raw(b"Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n"),
        lambda handler: handler.answer(200, Connection="close"),
    ]
    books.open("a", "b", "c", "d")
    assert webhooks.deliver() == Delivery(sent=4)
    first, second, third, fourth = (got.port for got in receiver.received)
    assert first == second == third != fourth
