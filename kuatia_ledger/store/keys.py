"""The record of used keys."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..core.keys import Key, key_digest
from ..models import IdempotencyKey
from .commit.literals import array
from .database import Database, Raced, chunks

_FIND = """
    SELECT digest, fingerprint, (SELECT encode(id, 'hex') FROM kuatia_ledger_transfer WHERE seq = transfer_seq),
        result::text
    FROM kuatia_ledger_idempotencykey WHERE digest = ANY (%s::uuid[])"""


class KeyUsed(Raced):
    """The next try is to replay the key's first result."""


class Used(NamedTuple):
    """What a key's request made. For a transfer, `result` is `{"transfer": id}`."""

    fingerprint: str
    result: dict[str, Any]


def find(database: Database, digests: Sequence[str]) -> dict[str, Used]:
    if database.tuned and len(digests) == 1:
        if (used := database.select("SELECT kuatia_used_key(%s)", digests)) is None:
            return {}
        fingerprint, transfer, result = json.loads(used)
        return {digests[0]: Used(fingerprint, result or {"transfer": transfer})}
    if database.on_postgresql and digests:
        return {
            digest.hex: Used(fingerprint.hex, json.loads(result) if result else {"transfer": transfer})
            for digest, fingerprint, transfer, result in database.query(_FIND, [array(digests)])
        }
    found = {}
    for part in chunks(digests):
        rows = database.rows(IdempotencyKey).filter(digest__in=part)
        for digest, fingerprint, transfer, result in rows.values_list(
            "digest", "fingerprint", "transfer__id", "result"
        ):
            found[digest.hex] = Used(fingerprint.hex, result or {"transfer": transfer})
    return found


def result_of(database: Database, key: Key | None) -> dict[str, Any] | None:
    """The first result of the key's request, if the key is used. Another request is refused."""
    used = key and find(database, [key.digest]).get(key.digest)
    if not key or not used:
        return None
    key.require_same_request(used.fingerprint)
    return used.result


def require_unused(database: Database, key: Key | None) -> None:
    if key and find(database, [key.digest]):
        raise KeyUsed


def record(database: Database, key: Key | None, result: dict[str, Any]) -> None:
    if key:
        database.insert(IdempotencyKey(digest=key.digest, fingerprint=key.fingerprint, result=result))


def give_back(database: Database, scope: str, key: str) -> None:
    database.rows(IdempotencyKey).filter(digest=key_digest(scope, key)).delete()
