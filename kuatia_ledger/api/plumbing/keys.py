"""The `Idempotency-Key` header. It may be bare, or in quotes as the IETF's draft writes it, and both are one key."""

import re

from ...core.details import key_of
from ...core.keys import key_digest
from ...store import keys, store_for
from .. import extensions
from .callers import Caller
from .codes import Refusal
from .problems import KEY_HEADER

# A string of RFC 8941.
_QUOTED = re.compile(r'"((?:[ !#-\[\]-~]|\\["\\])*)"')


def of_request(caller: Caller) -> str | None:
    given = caller.request.headers.get(KEY_HEADER)
    key = key_of(given and as_stored(caller, given))
    if key and not key.isascii():
        # Clients encode the rest in different ways, so one key could arrive as two and pay twice.
        raise Refusal("invalid_value", f"{KEY_HEADER} can only hold ASCII characters", field=KEY_HEADER)
    return key


def as_stored(caller: Caller, given: str) -> str:
    """Without its quotes, unless it is in use with them, as release 1.1 stored it."""
    if not (quoted := _QUOTED.fullmatch(given)):
        return given
    store, scope = store_for(caller.using), caller.ledger.scope
    if keys.find(store, [key_digest(scope, given)]) or any(
        app.keeps_key(store, scope, given) for app in extensions.installed()
    ):
        return given
    return re.sub(r"\\(.)", r"\1", quoted[1])
