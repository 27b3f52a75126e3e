"""Canonical bytes, and the hashes made from them. docs/format.md gives the layouts; they never change."""

import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from hashlib import sha256
from struct import Struct
from typing import Any

from .accounts import AccountState
from .details import UserData
from .envelope import Envelope

FORMAT = b"\x01"
GENESIS = "00" * 32

_ABSENT, _PRESENT = b"\x00", b"\x01"
_EMPTY = bytes(4)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_u32 = Struct(">I").pack
_i64 = Struct(">q").pack
_EVENT = FORMAT + _u32(5) + b"event"


def envelope_bytes(envelope: Envelope) -> bytes:
    details = envelope.details
    instant = details.effective_at
    assert instant is None or isinstance(instant, datetime), "a day becomes an instant before it is sealed"
    parts = [FORMAT, _code(envelope.kind), _u32(len(envelope.consumes))]
    for transfer, position in sorted(envelope.consumes):
        parts += (bytes.fromhex(transfer), _u32(position))
    parts.append(_u32(len(envelope.creates)))
    for account, asset, amount, payer, _ in envelope.creates:
        parts += (_code(account), _code(asset), _amount(amount), _optional_text(payer))
    parts.append(_u32(len(envelope.lines)))
    for account, asset, amount, memo in envelope.lines:
        parts += (_code(account), _code(asset), _amount(amount), _text(memo))
    parts.append(_u32(len(envelope.snapshots)))
    for account, pinned in envelope.snapshots:
        parts += (_code(account), bytes.fromhex(pinned))
    parts += (
        _optional_text(details.book),
        _ABSENT + _u32(len(envelope.nonce)) + envelope.nonce
        if details.key is None
        else _PRESENT + _text(envelope.scope) + _text(details.key),
        _ABSENT if instant is None else _PRESENT + _i64(milliseconds(instant)),
        _text(details.description),
        _text(details.reference),
        _text(envelope.reason),
        _text(details.actor),
        _user_data(details.user_data),
        _text(details.metadata_json),
        _ABSENT if envelope.reverses is None else _PRESENT + bytes.fromhex(envelope.reverses),
        _ABSENT if envelope.hold is None else _PRESENT + _i64(envelope.hold),
    )
    if envelope.refund is not None:
        parts += (bytes.fromhex(envelope.refund.original), _u32(len(envelope.refund.shares)))
        for account, asset, amount in envelope.refund.shares:
            parts += (_code(account), _code(asset), _amount(amount))
    return b"".join(parts)


def account_bytes(account: AccountState) -> bytes:
    return b"".join(
        (
            FORMAT,
            _text("account"),
            _i64(account.id),
            _u32(account.version),
            _text(account.code),
            _text(account.name),
            _optional_text(account.type),
            _text(account.policy),
            _u32(account.flags),
            _optional_text(account.book),
            _limits(account.floors),
            _limits(account.ceilings),
            _user_data(account.user_data),
            _text(account.metadata_json),
        )
    )


def event_bytes(previous: str, seq: int, kind: str, at: datetime, payload: Mapping[str, Any]) -> bytes:
    return _event_bytes(bytes.fromhex(previous), seq, kind, milliseconds(at), event_body(payload))


def event_body(payload: Mapping[str, Any]) -> str:
    return json.dumps(payload, sort_keys=True, separators=(",", ":"), ensure_ascii=False)


def transfer_event_body(id: str, kind: str, effective_at: int, recorded_at: int) -> str:
    """What `event_body` gives for a transfer's payload, in a tenth of the time. None of its texts needs escaping."""
    return (
        f'{{"effective_at":{effective_at:d},"kind":"{kind}","recorded_at":{recorded_at:d},'
        f'"transfer":"{id}","version":1}}'
    )


def event_chain(previous: bytes, last: int, events: Iterable[tuple[str, int, str]]) -> list[bytes]:
    """The hashes of the events that follow number `last`. Each is its kind, its time in milliseconds and its body."""
    hashes = []
    for seq, (kind, at, body) in enumerate(events, last + 1):
        previous = sha256(sha256(_event_bytes(previous, seq, kind, at, body)).digest()).digest()
        hashes.append(previous)
    return hashes


def transfer_id(envelope: Envelope) -> str:
    return _double_sha256(envelope_bytes(envelope))


def account_hash(account: AccountState) -> str:
    return _double_sha256(account_bytes(account))


def event_hash(previous: str, seq: int, kind: str, at: datetime, payload: Mapping[str, Any]) -> str:
    return _double_sha256(event_bytes(previous, seq, kind, at, payload))


def milliseconds(instant: datetime) -> int:
    return (instant - _EPOCH) // _MILLISECOND


def instant_at(milliseconds: int) -> datetime:
    return _EPOCH + milliseconds * _MILLISECOND


def _event_bytes(previous: bytes, seq: int, kind: str, at: int, body: str) -> bytes:
    return b"".join((_EVENT, previous, _i64(seq), _code(kind), _i64(at), _text(body)))


def _double_sha256(content: bytes) -> str:
    return sha256(sha256(content).digest()).hexdigest()


@lru_cache(maxsize=4_096)
def _code(value: str) -> bytes:
    """As `_text`, for the short texts that recur."""
    return _text(value)


def _text(value: str) -> bytes:
    if not value:
        return _EMPTY
    encoded = value.encode()
    return _u32(len(encoded)) + encoded


def _optional_text(value: str | None) -> bytes:
    return _ABSENT if value is None else _PRESENT + _code(value)


def _amount(amount: int) -> bytes:
    return amount.to_bytes(16, "big", signed=True)


def _limits(limits: Mapping[str, int]) -> bytes:
    return _u32(len(limits)) + b"".join(_text(code) + _amount(limits[code]) for code in sorted(limits))


def _user_data(data: UserData) -> bytes:
    return (data.u128 << 96 | data.u64 << 32 | data.u32).to_bytes(28, "big")
