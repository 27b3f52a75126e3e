"""Which reversal and which replacement make a correction.

Neither half can name the other, since an id is a hash of its transfer's content. So the pair is kept with the used
keys, once under each half's id, where an index finds it and the audit checks it.
"""

from collections.abc import Iterable

from ..core.keys import Key, key_digest
from ..core.receipts import Correction
from . import keys
from .database import Database

_SCOPE = "\x00correction"
"""No caller's scope has a NUL."""


def record(database: Database, made: Correction) -> None:
    pair = {"transfers": [made.reversal.transfer_id, made.replacement.transfer_id]}
    for half in made:
        if not half.replayed:
            digest = key_digest(_SCOPE, half.transfer_id)
            keys.record(database, Key(half.transfer_id, digest, digest), pair)


def replacements(database: Database, halves: Iterable[str]) -> dict[str, str]:
    """The replacement's id by the reversal's, for each correction that one of these transfers is a half of."""
    found = keys.find(database, [key_digest(_SCOPE, id) for id in halves])
    return dict(used.result["transfers"] for used in found.values())
