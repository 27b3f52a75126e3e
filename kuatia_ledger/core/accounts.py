"""An account at one version, and the books that group accounts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntFlag, StrEnum
from typing import NamedTuple

from .details import NO_USER_DATA, UserData
from .errors import InvalidValue


class Policy(StrEnum):
    """How low an account's balance may go."""

    NO_OVERDRAFT = "no_overdraft"
    CAPPED_OVERDRAFT = "capped_overdraft"
    UNCAPPED_OVERDRAFT = "uncapped_overdraft"
    SYSTEM = "system"
    EXTERNAL = "external"

    @property
    def has_floor(self) -> bool:
        return self is Policy.NO_OVERDRAFT or self is Policy.CAPPED_OVERDRAFT


class AccountType(StrEnum):
    """Where an account stands in the financial statements."""

    ASSET = "asset"
    LIABILITY = "liability"
    EQUITY = "equity"
    INCOME = "income"
    EXPENSE = "expense"

    @property
    def debit_normal(self) -> bool:
        return self is AccountType.ASSET or self is AccountType.EXPENSE


class Flags(IntFlag):
    """Marks on an account. The ledger sets `FROZEN` and `CLOSED`, and `USER_0` to `USER_7` are for your own use."""

    FROZEN = 1 << 0
    CLOSED = 1 << 1
    USER_0 = 1 << 8
    USER_1 = 1 << 9
    USER_2 = 1 << 10
    USER_3 = 1 << 11
    USER_4 = 1 << 12
    USER_5 = 1 << 13
    USER_6 = 1 << 14
    USER_7 = 1 << 15


# Plain ints, because arithmetic on an IntFlag is slow and these are tested on every transfer.
FROZEN = Flags.FROZEN.value
CLOSED = Flags.CLOSED.value
USER_FLAGS = 0xFF00
DEBITS_ONLY_MARK = 0x7FFF0004


def debits_only_mark(version: int) -> int:
    """The flags that narrow a freeze to debits, in this one version of an account.

    Release 1.0 copies flags that it does not know into each version that it writes. A plain flag would outlive its
    unfreezing, and then loosen its next freeze. A mark for another version means nothing.
    """
    return (version << 16 | 4) & DEBITS_ONLY_MARK


def is_debits_only(flags: int, version: int) -> bool:
    return flags & (FROZEN | DEBITS_ONLY_MARK) == FROZEN | debits_only_mark(version)


def refuses_credits(flags: int, version: int) -> bool:
    return bool(flags & FROZEN) and not is_debits_only(flags, version)


def user_flags(flags: object) -> int:
    if not isinstance(flags, int) or isinstance(flags, bool) or int(flags) & ~USER_FLAGS:
        raise InvalidValue(
            "flags can only be USER_0 to USER_7; use freeze() and close() for the others", field="flags"
        )
    return int(flags)


@dataclass(frozen=True, slots=True)
class AccountState:
    """Limits are keyed by asset code. `hash` covers every other field."""

    id: int
    code: str
    version: int = 1
    name: str = ""
    type: AccountType | None = None
    policy: Policy = Policy.NO_OVERDRAFT
    flags: int = 0
    book: str | None = None
    floors: Mapping[str, int] = field(default_factory=dict)
    ceilings: Mapping[str, int] = field(default_factory=dict)
    user_data: UserData = NO_USER_DATA
    metadata_json: str = "{}"
    hash: str = ""

    @property
    def frozen(self) -> bool:
        return bool(self.flags & FROZEN)

    @property
    def debits_only(self) -> bool:
        return is_debits_only(self.flags, self.version)

    @property
    def fully_frozen(self) -> bool:
        return refuses_credits(self.flags, self.version)

    @property
    def closed(self) -> bool:
        return bool(self.flags & CLOSED)

    def floor(self, asset: str) -> int:
        """The lowest balance allowed. Meaningful only under a policy with a floor."""
        return self.floors.get(asset, 0)


class BookState(NamedTuple):
    id: int
    name: str
    assets: frozenset[str]
    flags: int
    accounts: frozenset[str]

    def allows_asset(self, code: str) -> bool:
        return not self.assets or code in self.assets

    def allows_account(self, account: AccountState) -> bool:
        unrestricted = not self.flags and not self.accounts
        return unrestricted or bool(account.flags & self.flags) or account.code in self.accounts
