"""What an `atomic()` block learns from the ledger. It is kept with the block's key, so that a replay learns the
same, and so takes the same branches, though the funds have since come or gone.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...core.errors import LedgerError
from ...core.keys import key_digest
from ...store import keys
from ..context import Context

Reading = int | dict[str, Any]
"""A figure or a refusal, as JSON."""

_PASSED = 0


class RecordedReads:
    def __init__(self, context: Context, key: str | None) -> None:
        self.taken: list[Reading] = []
        self._store = context.store
        self._digest = key and key_digest(context.scope, key)
        self._recorded: list[Reading] | None = None

    def take(self, read: Callable[[], int]) -> int:
        """A figure: from the ledger, or as the block had it when it committed."""
        return self._keep(self._next(read))

    def check(self, require: Callable[[], None]) -> None:
        """An early check. Under a used key only a recorded one refuses, so that a conflict is heard instead."""

        def read() -> int:
            require()
            return _PASSED

        reading = self._next(read)
        self._keep(reading if self._recorded is None or self._on_record() else _PASSED)

    def _next(self, read: Callable[[], int]) -> Reading:
        if not self._on_record():
            reading = self._look(read)
            # Asked after each look, since a twin of this block can commit at any moment.
            self._find_record()
            if not self._on_record():
                return reading
        assert self._recorded
        return self._recorded[len(self.taken)]

    def _on_record(self) -> bool:
        return len(self.taken) < len(self._recorded or [])

    def _look(self, read: Callable[[], int]) -> Reading:
        try:
            return self._store.run(read)
        except LedgerError as refusal:
            return {name: getattr(refusal, name) for name in ("code", "message", "field", "facts")}

    def _find_record(self) -> None:
        if self._digest and self._recorded is None:
            for used in self._store.run(partial(keys.find, self._store, [self._digest])).values():
                self._recorded = used.result.get("readings", [])

    def _keep(self, reading: Reading) -> int:
        self.taken.append(reading)
        if isinstance(reading, int):
            return reading
        kind = next(kind for kind in LedgerError.__subclasses__() if kind.code == reading["code"])
        raise kind(reading["message"], field=reading["field"], **reading["facts"])
