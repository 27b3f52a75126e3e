"""What an `atomic()` block learns from the ledger. It is kept with the block's key, so that a replay learns the
same, and so takes the same branches, though the funds have since come or gone.
"""

from collections.abc import Callable
from typing import Any

from ..core.errors import LedgerError
from ..core.keys import key_digest
from ..store import keys
from .context import Context


class Readings:
    def __init__(self, context: Context, key: str | None) -> None:
        self.taken: list[Any] = []
        self._store = context.store
        self._digest = key and key_digest(context.scope, key)
        self._recorded: list[Any] | None = None

    def take(self, read: Callable[[], int]) -> int:
        """A figure or a refusal: from the ledger, or as the block had it when it committed."""
        reading = self._from_record()
        if reading is None:
            try:
                with self._store.reading():
                    reading = read()
            except LedgerError as refusal:
                reading = {
                    "code": refusal.code,
                    "message": refusal.message,
                    "field": refusal.field,
                    "facts": refusal.facts,
                }
        # Asked after each look, since a twin of this block can commit at any moment.
        if self._digest and self._recorded is None:
            with self._store.reading():
                for used in keys.find(self._store, [self._digest]).values():
                    self._recorded = used.result.get("readings", [])
                    reading = self._from_record(reading)
        self.taken.append(reading)
        if isinstance(reading, int):
            return reading
        kind = next(kind for kind in LedgerError.__subclasses__() if kind.code == reading["code"])
        raise kind(reading["message"], field=reading["field"], **reading["facts"])

    def _from_record(self, otherwise: Any = None) -> Any:
        recorded = self._recorded or []
        return recorded[len(self.taken)] if len(self.taken) < len(recorded) else otherwise
