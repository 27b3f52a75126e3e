"""A receiver on loopback. It verifies each message with the `standardwebhooks` package, and misbehaves on request."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook


class Received(NamedTuple):
    path: str
    headers: dict
    body: bytes
    port: int

    @property
    def id(self):
        return self.headers["webhook-id"]

    @property
    def message(self):
        return json.loads(self.body)

    @property
    def data(self):
        return self.message["data"]

    def verified(self, secret):
        return Webhook(secret).verify(self.body, self.headers)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):
            super().handle()

    def do_POST(self):
        size = int(self.headers["Content-Length"])
        body = self.rfile.read(size)
        if len(body) == size:
            self.received = Received(self.path, dict(self.headers), body, self.client_address[1])
            self.server.take(self)

    def answer(self, status, **headers):
        self.send_response(status)
        for name, value in {"Content_Length": 0, **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()

    def drop(self):
        self.close_connection = True

    def stall(self):
        """Until the sender hangs up."""
        self.rfile.read(1)
        self.drop()

    def log_message(self, *arguments):
        pass


class Receiver(ThreadingHTTPServer):
    """`script` has a status, or a function of the handler, for each of the next requests. The rest get `usual`."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.received, self.script, self.usual = [], [], 204
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def server_bind(self):
        # The stock method looks the address's name up.
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]

    def __exit__(self, *failure):
        self.shutdown()
        self.server_close()

    def take(self, handler):
        step = self.script.pop(0) if self.script else self.usual
        self.received.append(handler.received)
        step(handler) if callable(step) else handler.answer(step)

    @property
    def seqs(self):
        return [received.data["seq"] for received in self.received]

    @property
    def kinds(self):
        return [received.message["type"] for received in self.received]
