"""Two webhook endpoints with a history. Their receiver lives on loopback, and only while the demo loads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import TCPServer
from typing import Any

from kuatia_ledger import Ledger, webhooks
from kuatia_ledger.models import Event

RECENT = 12


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(HTTPStatus.GONE if self.path == "/old-crm" else HTTPStatus.NO_CONTENT)
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def _receiving() -> Iterator[str]:
    with TCPServer(("127.0.0.1", 0), _Receiver) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def load(ledger: Ledger) -> None:
    # With any endpoint of the user's own, delivering would send to that too.
    if Event.objects.using(ledger.using).filter(kind="webhook.created").exists():
        return
    with _receiving() as site:
        shop = webhooks.add_endpoint(f"{site}/shop", actor=ledger.actor, using=ledger.using)
        crm = webhooks.add_endpoint(
            f"{site}/old-crm", ["transfer", "hold"], actor=ledger.actor, using=ledger.using
        )
        for endpoint in (shop, crm):
            webhooks.replay(endpoint, endpoint.cursor - RECENT, actor=ledger.actor)
        webhooks.deliver(using=ledger.using)
        reason = "The demo's receiver has stopped. Edit the URL to try your own."
        webhooks.disable_endpoint(shop, reason=reason, actor=ledger.actor)
