"""The keys of `KUATIA_LEDGER` that webhooks read, afresh on each use."""

from ipaddress import ip_network
from typing import Any

from django.conf import settings

from .core.destinations import Network

DEFAULTS: dict[str, Any] = {
    "WEBHOOK_ALLOWED_NETWORKS": (),
    "WEBHOOK_TIMEOUT_SECONDS": 15,
    "WEBHOOK_RETRY_SECONDS": 5,
    "WEBHOOK_SECRET_KEYS": (),
}


def setting(name: str) -> Any:
    return getattr(settings, "KUATIA_LEDGER", DEFAULTS).get(name, DEFAULTS[name])


def allowed_networks() -> list[Network]:
    return [ip_network(network) for network in setting("WEBHOOK_ALLOWED_NETWORKS")]
