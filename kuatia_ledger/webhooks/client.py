"""One endpoint's connection. Its attempts run in a thread of their own, which never touches the database.

A socket's timeout starts again with every byte, and a name's resolution has none. So the deadline of a whole attempt is
kept by whoever waits for the thread, and closes the client to end it.
"""

import http.client
import socket
import ssl
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import ConnectTimeoutError, HTTPError, NewConnectionError
from urllib3.response import HTTPResponse

from ..core.errors import InvalidValue
from .core.destinations import Destination, Network, checked_addresses

MOST_REPLY_BYTES = 64 * 1024

_HEADERS = {"Content-Type": "application/json", "User-Agent": "kuatia-ledger"}


class Reply(NamedTuple):
    """`error` is empty for a success, and never quotes the receiver, which might echo a secret."""

    status: int | None = None
    error: str = ""
    retry_after: str = ""


TOO_SLOW = Reply(error="no reply before the deadline")


def resolve(name: str) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)]


@cache
def tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()


class _FinalResponse(http.client.HTTPResponse):
    """Any number of interim replies may precede the final one (RFC 9110, 15.2). Python skips only a 100."""

    def _read_status(self) -> tuple[str, int, str]:
        version, status, reason = super()._read_status()  # type: ignore[misc]
        return version, 100 if 102 <= status < 200 else status, reason


class Client:
    def __init__(self, destination: Destination, allowed: Sequence[Network]) -> None:
        self._destination = destination
        self._allowed = allowed
        self._thread = ThreadPoolExecutor(1, "kuatia-webhook")
        self._connection: HTTPConnection | None = None
        self._socket: socket.socket | None = None
        self.closed = False
        self.reply = TOO_SLOW
        """What the present attempt has come to so far. A status counts, however the rest of the reply ends."""

    def post(self, headers: Mapping[str, str], body: bytes, deadline: float) -> Future[float]:
        """The future gives the time at which the attempt ended. That and `deadline` are on the monotonic clock."""
        self.reply = TOO_SLOW
        sent = {"Host": self._destination.authority, **_HEADERS, **headers}
        return self._thread.submit(self._attempt, sent, body, deadline)

    def close(self) -> None:
        """End the attempt that is under way, if there is one. Nothing is sent after this."""
        if self.closed:
            return
        self.closed = True
        if open_socket := self._socket:
            with suppress(OSError):
                # Not the TLS socket's own method, which would take the encryption from under the other thread.
                socket.socket.shutdown(open_socket, socket.SHUT_RDWR)
        self._thread.submit(self._disconnect)
        self._thread.shutdown(wait=False)

    def _attempt(self, headers: Mapping[str, str], body: bytes, deadline: float) -> float:
        try:
            connection = self._connected(
                checked_addresses(self._destination, self._allowed, resolve), deadline
            )
            if not self.closed:
                connection.timeout = _left(deadline)
                self._exchange(connection, headers, body)
        except Exception as failure:
            # Whatever a receiver can provoke must fail its own attempt, and never the worker.
            if self.reply.status is None:
                self.reply = _explained(failure)
            self._disconnect()
        return time.monotonic()

    def _connected(self, addresses: Sequence[str], deadline: float) -> HTTPConnection:
        kept = self._connection
        if kept and kept.host in addresses and kept.is_connected:
            return kept
        for tried, address in enumerate(addresses[:-1]):
            # Each gets a share of the time, so that one dead address does not hide the rest.
            with suppress(OSError, HTTPError):
                return self._connect(address, _left(deadline) / (len(addresses) - tried))
        return self._connect(addresses[-1], _left(deadline))

    def _connect(self, address: str, seconds: float) -> HTTPConnection:
        """To the address that was checked. The name serves only to check the certificate."""
        self._disconnect()
        to = self._destination
        self._connection = connection = (
            HTTPSConnection(
                address, to.port, timeout=seconds, server_hostname=to.host, ssl_context=tls_context()
            )
            if to.secure
            else HTTPConnection(address, to.port, timeout=seconds)
        )
        connection.response_class = _FinalResponse
        connection.connect()
        self._socket = connection.sock
        return connection

    def _exchange(self, connection: HTTPConnection, headers: Mapping[str, str], body: bytes) -> None:
        # A receiver may refuse and hang up before it has read the body. Its reply still says why.
        with suppress(BrokenPipeError, ConnectionResetError):
            connection.request(
                "POST", self._destination.target, body, headers, preload_content=False, decode_content=False
            )
        response = connection.getresponse()
        status = response.status
        self.reply = Reply(status, _error_of(status), response.headers.get("Retry-After", ""))
        try:
            if self.reply.error or not _drained(response):
                self._disconnect()
        finally:
            response.close()

    def _disconnect(self) -> None:
        connection, self._connection, self._socket = self._connection, None, None
        if connection:
            connection.close()


def _drained(response: HTTPResponse) -> bool:
    """A body is read only so that the connection can be used again, and not at all beyond the cap."""
    room = MOST_REPLY_BYTES
    while room > 0 and (piece := response.read1(room)):
        room -= len(piece)
    return room > 0


def _left(deadline: float) -> float:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return seconds


def _error_of(status: int) -> str:
    if 200 <= status < 300:
        return ""
    return f"it answered {status}" + (", and redirects are not followed" if 300 <= status < 400 else "")


def _explained(failure: Exception) -> Reply:
    match failure:
        case InvalidValue():
            return Reply(error=failure.message)
        case socket.gaierror():
            return Reply(error="its name cannot be resolved")
        case ssl.SSLCertVerificationError():
            return Reply(error=f"its certificate is not trusted: {failure.verify_message}")
        case ssl.SSLError():
            return Reply(error="no secure connection could be kept up")
        case NewConnectionError():
            return Reply(error="it took no connection")
        case TimeoutError() | ConnectTimeoutError():
            return TOO_SLOW
    return Reply(error=f"the connection ended without an HTTP reply ({type(failure).__name__})")
