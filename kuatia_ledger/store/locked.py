"""What an operation locks first, with all that depends on it: a hold, a reservation, or a transfer to give back.

The tuned store has each from one call of sql/operations.sql. A key that is used raises `KeyUsed` before any lock.
"""

import json
from typing import Any, NamedTuple

from ..core.envelope import Line, Share
from ..core.keys import Key
from ..core.names import fold
from ..core.reversal import Original
from ..core.state import Owner, PostingState
from ..models import Account, Asset, Hold, PendingSaga, Transfer
from . import history, keys, locks, lookup, postings
from .database import Database
from .records import record


class LockedOriginal(NamedTuple):
    """`reversal` is its reversal's id, if it has one. `given_back` has the shares of its standing refunds."""

    transfer: Transfer
    original: Original
    reversal: str | None
    given_back: list[Share]


def hold(database: Database, id: int, key: Key | None = None) -> tuple[Hold, list[PostingState]]:
    """A hold, and what is reserved for it."""
    if found := _call(database, "SELECT kuatia_lock_hold(%s, %s)", key, id):
        columns, held, account, authority, asset = found
        row = record(database, Hold, columns)
        row.account, row.asset = record(database, Account, account), record(database, Asset, asset)
        row.authority = authority and record(database, Account, authority)
        return row, postings.states(held)
    return lookup.by_id(database, Hold, id, lock=True), _reserved_for(database, Owner(hold=id))


def reservation(
    database: Database, id: int, key: Key | None = None
) -> tuple[PendingSaga, list[PostingState]]:
    """A reservation, and what is reserved for it."""
    if found := _call(database, "SELECT kuatia_lock_reservation(%s, %s)", key, id):
        return record(database, PendingSaga, found[0]), postings.states(found[1])
    return lookup.by_id(database, PendingSaga, id, lock=True), _reserved_for(database, Owner(reservation=id))


def original(
    database: Database, id: str, key: Key | None, *, unless_scope: str, with_postings: bool = True
) -> LockedOriginal | None:
    """Lock a transfer, and take its turn.

    None means that the caller must do so itself: the store is portable, or the transfer is unknown or in that scope.
    """
    sql = "SELECT kuatia_lock_original(%s, %s, %s, %s)"
    if not (found := _call(database, sql, key, rf"\x{id}", unless_scope, with_postings)):
        return None
    columns, reversal, refunds, lines, created, consumed = found
    transfer = record(database, Transfer, columns)
    whole = history.with_lines(transfer, [Line(*line) for line in lines])._replace(
        created=postings.states(created), consumed=postings.states(consumed)
    )
    return LockedOriginal(
        transfer, whole, reversal, [Share(*share) for each in refunds or () for share in each]
    )


def taken_code(database: Database, code: str, key: Key | None) -> str | None:
    """Share the ledger's gate, and return the code of any account that a new one with this code would clash with."""
    if found := _call(database, "SELECT kuatia_enter_chart(%s, %s)", key, fold(code)):
        taken: str | None = found[0]
        return taken
    locks.share(database, [])
    return database.rows(Account).filter(folded=fold(code)).values_list("code", flat=True).first()


def _call(database: Database, sql: str, key: Key | None, *params: object) -> Any:
    """The function's JSON. None if it finds nothing, or if this store does not call it."""
    if not database.tuned:
        keys.require_unused(database, key)
        return None
    found = database.select(sql, [key and key.digest, *params])
    if found == "used":
        raise keys.KeyUsed
    return found and json.loads(found)


def _reserved_for(database: Database, owner: Owner) -> list[PostingState]:
    return postings.read(postings.owned_by(database, owner).order_by("id"))
