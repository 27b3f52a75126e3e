"""A hint that others are paying from an account too. It only chooses which way of locking to try first."""

from collections.abc import Iterable

_USES = 50
_ACCOUNTS = 1_000


class BusyAccounts:
    def __init__(self) -> None:
        self._uses_left: dict[str, int] = {}

    def note(self, accounts: Iterable[str]) -> None:
        if len(self._uses_left) > _ACCOUNTS:
            self._uses_left.clear()
        self._uses_left.update(dict.fromkeys(accounts, _USES))

    def expects(self, accounts: Iterable[str]) -> bool:
        """Whether any of them was noted lately. A note fades as it is asked about."""
        noted = [account for account in accounts if account in self._uses_left]
        for account in noted:
            if left := self._uses_left.pop(account, 1) - 1:
                self._uses_left[account] = left
        return bool(noted)
