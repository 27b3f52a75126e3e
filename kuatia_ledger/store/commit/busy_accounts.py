"""A hint that others are paying from an account too. It only chooses which way of locking to try first."""

from collections.abc import Iterable

from ...core.envelope import Position

_USES = 50
_ACCOUNTS = 1_000


class BusyAccounts:
    def __init__(self) -> None:
        self._uses_left: dict[Position, int] = {}

    def note(self, position: Position) -> None:
        if len(self._uses_left) > _ACCOUNTS:
            self._uses_left.clear()
        self._uses_left[position] = _USES

    def expects(self, positions: Iterable[Position]) -> bool:
        """Whether any of them was noted lately. A note fades as it is asked about."""
        noted = self._uses_left and self._uses_left.keys() & positions
        for position in noted:
            if left := self._uses_left.pop(position) - 1:
                self._uses_left[position] = left
        return bool(noted)
