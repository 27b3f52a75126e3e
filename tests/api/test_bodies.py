"""A body that was sent is read or refused, however the server passes it on."""

import io

import pytest
from django.core.handlers.asgi import ASGIRequest
from django.core.handlers.wsgi import WSGIRequest
from django.urls import resolve

from kuatia_ledger.api.routes import router
from tests.api.clients import done

pytestmark = pytest.mark.on("sqlite")

ONE = b'{"amount": "1.00"}'


def asgi(path, headers, body):
    listed = [(name.lower().encode(), value.encode()) for name, value in headers.items()]
    return ASGIRequest({"method": "POST", "path": path, "headers": listed}, io.BytesIO(body))


def wsgi(**server):
    def request(path, headers, body):
        meta = {f"HTTP_{name.upper()}": value for name, value in headers.items()}
        meta |= {"REQUEST_METHOD": "POST", "PATH_INFO": path, "CONTENT_TYPE": headers["Content-Type"]}
        return WSGIRequest(meta | {"wsgi.input": io.BytesIO(body), "SERVER_PROTOCOL": "HTTP/1.1"} | server)

    return request


READING = [
    asgi,
    wsgi(SERVER_PROTOCOL="HTTP/2"),
    wsgi(HTTP_TRANSFER_ENCODING="chunked", **{"wsgi.input_terminated": True}),
]


@pytest.fixture
def refund(books, api):
    path = f"/api/transfers/{done(api.pay('wallet:ana', 'shop', '100.00'))['id']}/refund/"

    def refund(server, body, content_type="application/json"):
        match, request = resolve(path), server(path, api.headers | {"Content-Type": content_type}, body)
        return match.func(request, **match.kwargs).status_code, books.ledger.balance("wallet:ana", "USD")

    return refund


@pytest.mark.parametrize("server", READING)
def test_a_body_of_unstated_length_is_read_as_any_other(refund, server):
    assert refund(server, ONE, "text/plain") == (415, 0)
    assert refund(server, ONE[:-1]) == (400, 0)
    assert refund(server, ONE) == (201, 1_00)
    assert refund(server, b"") == (201, 100_00)


@pytest.mark.parametrize("server", [{"HTTP_TRANSFER_ENCODING": "chunked"}, {"CONTENT_LENGTH": "18, 18"}])
def test_a_body_that_the_server_cannot_pass_on_is_refused(refund, server):
    assert refund(wsgi(**server), ONE) == (400, 0)


def test_every_write_declares_the_body_that_it_reads():
    writes = [
        getattr(url.callback.cls, action).operation
        for url in router.urls
        for method, action in url.callback.actions.items()
        if method in ("post", "patch")
    ]
    assert writes
    assert all(operation.body for operation in writes)
