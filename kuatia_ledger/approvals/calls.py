"""A call in the form in which a request keeps it, and the fingerprint that says whether two are the same."""

import io
import json
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from hashlib import sha256
from typing import Any
from uuid import UUID

from django.db.models import Model

from ..core import conditions, reservations, sharing
from ..core.conditions import Expect
from ..core.details import key_of
from ..core.effects import Posted
from ..core.envelope import Line
from ..core.errors import LimitExceeded
from ..core.intent import Intent
from ..core.keys import intent_arguments
from ..core.names import fold
from ..core.receipts import Correction
from ..models import Account, Asset, Book, PendingSaga
from ..people import Call, Command, Done, registry
from .errors import RequestOutdated

MOST_FILE_BYTES = 10_000_000

_FILE = "file"
_MICROSECOND = timedelta(microseconds=1)


def key(call: Call) -> str | None:
    """The idempotency key of the whole call."""
    intents = (given.details.key for given in call.arguments.values() if isinstance(given, Intent))
    return key_of(call.arguments.get("key")) or next(intents, None)


def item_keys(arguments: Mapping[str, Any]) -> list[str | None]:
    """Of a batch's transfers."""
    return [intent.details.key for intent in arguments.get("intents", ())]


def as_done(call: Call, done: Done) -> Call:
    """The same call, in which each draw and fill now splits as it just did, or is refused."""
    posted = {effect.id: effect.envelope.lines for effect in done.effects if isinstance(effect, Posted)}

    def agreed(given: Any, result: Any) -> Any:
        if not (isinstance(given, Intent) and given.splits):
            return given
        if isinstance(result, PendingSaga):
            return sharing.agreed(given, [Line(*line) for line in result.request["lines"]])
        receipt = result.replacement if isinstance(result, Correction) else result
        return given if receipt.replayed else sharing.agreed(given, posted[receipt.transfer_id])

    arguments = {
        name: list(map(agreed, given, done.result)) if name == "intents" else agreed(given, done.result)
        for name, given in call.arguments.items()
    }
    return call._replace(arguments=arguments)


def conditions_in(arguments: Mapping[str, Any]) -> list[tuple[int | None, Expect]]:
    """Each with the index of its transfer, if that is one of a batch."""
    intents = [(None, given) for given in arguments.values() if isinstance(given, Intent)]
    listed = [
        (index, one.details.only_if) for index, one in (*intents, *enumerate(arguments.get("intents", ())))
    ]
    return [(index, one) for index, each in (*listed, (None, arguments.get("only_if") or ())) for one in each]


def file(call: Call) -> bytes | None:
    if (upload := call.arguments.get(_FILE)) is None:
        return None
    upload.seek(0)
    content: bytes = upload.read(MOST_FILE_BYTES + 1)
    if len(content) > MOST_FILE_BYTES:
        raise LimitExceeded(
            f"a file that waits for approval can have at most {MOST_FILE_BYTES:,} bytes; split it",
            field=_FILE,
        )
    return content


def command_of(name: str) -> Command:
    if command := registry.named(name):
        return command
    raise RequestOutdated(f"no installed app can carry out {name}")


def is_partial(name: str) -> bool:
    return (command := registry.named(name)) is not None and command.partial


def stored(call: Call) -> str:
    return json.dumps({name: _written(given) for name, given in _kept(call).items()})


def restored(arguments: str, content: bytes | memoryview | None = None) -> dict[str, Any]:
    read = {argument: _read(given) for argument, given in json.loads(arguments).items()}
    return read if content is None else read | {_FILE: io.BytesIO(content)}


def fingerprint(call: Call, content: bytes | None = None) -> str:
    given = {name: _written(given, comparing=True) for name, given in _kept(call).items()}
    said = {name: value for name, value in given.items() if value not in (None, "")}
    return sha256(
        json.dumps([call.command.name, said], sort_keys=True).encode() + (content or b"")
    ).hexdigest()


def _kept(call: Call) -> dict[str, Any]:
    return {name: given for name, given in call.arguments.items() if name != _FILE and not callable(given)}


def _written(value: Any, *, comparing: bool = False) -> Any:
    """JSON, in which a dict is one tag and its content. A row becomes whatever the ledger takes in its place."""
    match value:
        case None | int() | str():
            return value
        case Intent() if comparing:
            return [value.details.key, intent_arguments(value)]
        case Intent():
            return {"intent": reservations.to_json(value)}
        case Expect():
            return {"expect": conditions.to_json(value, fold if comparing else str)}
        case Account() | Asset() | Book() | UUID():
            return str(value)
        case Model():
            return value.pk
        case date():
            return {"instant" if isinstance(value, datetime) else "day": value.isoformat()}
        case timedelta():
            return {"microseconds": value // _MICROSECOND}
        case Mapping():
            return {"map": {_written(k): _written(v, comparing=comparing) for k, v in value.items()}}
        case list() | tuple():
            return [_written(item, comparing=comparing) for item in value]
    raise TypeError(f"a request cannot keep a {type(value).__name__}")


def _read(value: Any) -> Any:
    match value:
        case {"intent": intent}:
            return reservations.from_json(intent, "")
        case {"expect": given}:
            return Expect(**given)
        case {"instant": text}:
            return datetime.fromisoformat(text)
        case {"day": text}:
            return date.fromisoformat(text)
        case {"microseconds": count}:
            return count * _MICROSECOND
        case {"map": items}:
            return {name: _read(item) for name, item in items.items()}
        case list():
            return [_read(item) for item in value]
    return value
