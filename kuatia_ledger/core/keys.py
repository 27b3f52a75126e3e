"""Idempotency keys, and the fingerprint that says whether two requests are the same."""

import json
from collections.abc import Iterable
from hashlib import sha256
from typing import Any, NamedTuple
from uuid import UUID

from . import conditions
from .details import NO_USER_DATA, Details
from .envelope import Envelope, Line
from .errors import IdempotencyConflict
from .intent import Intent
from .names import fold

VERSION = 1
SAGA_SCOPE = "saga"
BUILT_IN_STEPS = PAY_STEP, DEPOSIT_STEP, WITHDRAW_STEP = "kuatia.pay", "kuatia.deposit", "kuatia.withdraw"
"""The names under which sagas store the ledger's own steps. A host's subclass of one has another."""

_BATCH = b"batch"
_BATCH_NONCE_BYTES = len(_BATCH) + 32

_encode = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False).encode


class Key(NamedTuple):
    """A caller's key: `digest` stands for the key within its scope, `fingerprint` for the request."""

    text: str
    digest: str
    fingerprint: str

    def require_same_request(self, fingerprint: str) -> None:
        if fingerprint != self.fingerprint:
            raise IdempotencyConflict(
                f"key {self.text!r} was used for another request; use a new key, or repeat that request",
                field="key",
                key=self.text,
            )


def key_digest(scope: str, key: str) -> str:
    return sha256(f"{scope}\x00{key}".encode()).hexdigest()[:32]


def step_key(token: UUID, position: int) -> str:
    """The key of a saga's step, within `SAGA_SCOPE`."""
    return f"{token.hex}:{position}"


def batch_nonce(key: Key, random: bytes) -> bytes:
    """A nonce that records a batch's key under a transfer's id. It is longer than any that a caller may give."""
    return _BATCH + bytes.fromhex(key.digest) + random


def batch_of(nonce: bytes) -> str | None:
    """The digest of the key that a nonce records."""
    marked = len(nonce) == _BATCH_NONCE_BYTES and nonce.startswith(_BATCH)
    return nonce.removeprefix(_BATCH)[:16].hex() if marked else None


def request_key(scope: str, key: str | None, operation: str, arguments: object) -> Key | None:
    """`arguments` is JSON that leaves out the actor and every default, so that later defaults change nothing."""
    if key is None:
        return None
    return Key(
        key,
        key_digest(scope, key),
        sha256(_encode([VERSION, operation, arguments]).encode()).hexdigest()[:32],
    )


def intent_arguments(intent: Intent) -> dict[str, Any]:
    arguments = detail_arguments(intent.details)
    arguments["lines"] = line_arguments(intent.lines)
    if intent.offsets:
        arguments["offsets"] = line_arguments(intent.offsets)
    if intent.splits:
        # Of the request and not of its split, so that a retry replays whatever the balances are by then.
        arguments["splits"] = [split._replace(agreed=()).to_json(fold) for split in intent.splits]
    return arguments


def envelope_arguments(envelope: Envelope) -> dict[str, Any]:
    return detail_arguments(envelope.details) | {
        "consumes": sorted(envelope.consumes),
        "creates": [
            [fold(p.account), fold(p.asset), p.amount, p.payer and fold(p.payer)] for p in envelope.creates
        ],
        "lines": line_arguments(envelope.lines),
        "snapshots": [[fold(account), pinned] for account, pinned in envelope.snapshots],
    }


def line_arguments(lines: Iterable[Line]) -> list[list[object]]:
    return [[fold(account), fold(asset), amount, memo] for account, asset, amount, memo in lines]


def detail_arguments(details: Details) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    if details.book is not None:
        arguments["book"] = fold(details.book)
    if details.description:
        arguments["description"] = details.description
    if details.reference:
        arguments["reference"] = details.reference
    if details.effective_at is not None:
        arguments["effective_at"] = details.effective_at.isoformat()
    if details.metadata_json != "{}":
        arguments["metadata"] = details.metadata_json
    if details.user_data != NO_USER_DATA:
        arguments["user_data"] = details.user_data
    if details.only_if:
        arguments["only_if"] = sorted(map(conditions.to_json, details.only_if), key=_encode)
    return arguments
