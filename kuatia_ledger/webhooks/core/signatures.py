"""Secrets and signatures, as the Standard Webhooks specification has them."""

import hmac
from base64 import b64decode, b64encode
from collections.abc import Iterable
from datetime import datetime, timedelta

SECRET_BYTES = 32
OVERLAP = timedelta(hours=24)
"""How long the old secret still signs after a rotation."""

_PREFIX = "whsec_"


def secret_of(key: bytes) -> str:
    return _PREFIX + b64encode(key).decode()


def headers(id: str, body: bytes, secrets: Iterable[str], now: datetime) -> dict[str, str]:
    timestamp = str(int(now.timestamp()))
    signed = f"{id}.{timestamp}.".encode() + body
    digests = (hmac.digest(b64decode(secret.removeprefix(_PREFIX)), signed, "sha256") for secret in secrets)
    return {
        "webhook-id": id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{b64encode(digest).decode()}" for digest in digests),
    }
