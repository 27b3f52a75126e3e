"""The body and the id of each message."""

import secrets
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from .. import days
from ..api.plumbing.fields import instant_text
from ..api.plumbing.json_bodies import Renderer
from ..models import Event
from . import objects
from .core.kinds import OWN_SUBJECT

MOST_BYTES = 256 * 1024
TEST = f"{OWN_SUBJECT}.test"


class Message(NamedTuple):
    """A test has no `seq`."""

    id: str
    seq: int | None
    kind: str
    body: bytes


def of_events(events: Sequence[Event], previous: int | None, using: str) -> Iterator[Message]:
    for event, shown in zip(events, objects.of_events(events, using), strict=True):
        data = {"seq": event.seq, "previous": previous, "payload": event.payload, "object": shown}
        # The hash is the same on every try, and differs from one ledger to the next.
        yield Message(f"msg_{str(event.hash)[:32]}", event.seq, event.kind, _body(event.kind, event.at, data))
        previous = event.seq


def of_test(previous: int | None) -> Message:
    data = {"seq": None, "previous": previous, "payload": None, "object": None}
    return Message(f"msg_{secrets.token_hex(16)}", None, TEST, _body(TEST, days.now(), data))


def _body(kind: str, at: datetime, data: dict[str, Any]) -> bytes:
    for version in _ever_shorter(data):
        body: bytes = Renderer().render({"type": kind, "timestamp": instant_text(at), "data": version})
        if len(body) <= MOST_BYTES:
            break
    return body


def _ever_shorter(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield data | {"truncated": False}
    cut = data | {"truncated": True}
    if data["object"] and "lines" in data["object"]:
        yield cut | {"object": data["object"] | {"lines": None}}
    yield cut | {"object": None}
    yield cut | {"object": None, "payload": None}
