"""Draws and fills: an amount that is shared out among accounts in order, by what their balances allow."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from . import limits
from .accounts import AccountState
from .amounts import positive, whole
from .envelope import Line
from .errors import InvalidAmount, InvalidValue, SelfPayment
from .names import AccountRef, AssetRef, code_of, fold, text


@dataclass(frozen=True, slots=True, init=False)
class UpTo:
    """An account in a draw or a fill, with a limit: an `amount`, a `balance` at which to stop, or both.

    A source stops when its available balance is down to `balance`, and a target when its total is up to it.
    """

    account: str
    amount: int | None
    balance: int | None
    _rows: tuple[object, ...] = field(repr=False, compare=False)

    def __init__(self, account: AccountRef, amount: int | None = None, *, balance: int | None = None) -> None:
        if amount is not None and whole(amount) < 0:
            raise InvalidAmount("the most that an account gives or takes cannot be negative", field="amount")
        object.__setattr__(self, "account", code_of(account, "account"))
        object.__setattr__(self, "_rows", (account,))
        object.__setattr__(self, "amount", amount and whole(amount))
        object.__setattr__(self, "balance", balance if balance is None else whole(balance))


class Split(NamedTuple):
    """`parties` give to `other` if it `draws`, and take from it if not. It stands before its intent's line `at`.

    `agreed` has the part of each party, if someone has been shown the split and nothing else will do.
    """

    draws: bool
    parties: tuple[UpTo, ...]
    other: str
    asset: str
    amount: int
    partial: bool
    memo: str
    at: int = 0
    agreed: tuple[int, ...] = ()

    def most(self) -> list[int]:
        """What each party could have to give or take."""
        caps = (self.amount if party.amount is None else party.amount for party in self.parties)
        return list(self.agreed) or [min(cap, self.amount) for cap in caps]

    def lines(self, parts: Sequence[int]) -> list[Line]:
        """Debits first, as in any movement. A party whose part is nothing has no line."""
        sign = -1 if self.draws else 1
        own = [
            Line(party.account, self.asset, sign * part, self.memo)
            for party, part in zip(self.parties, parts, strict=True)
            if part
        ]
        whole_sum = Line(self.other, self.asset, -sign * sum(parts), self.memo)
        return [*own, whole_sum] if self.draws else [whole_sum, *own]

    def limit(self, party: UpTo, account: AccountState, asset: str) -> int | None:
        """The balance that the party may not pass, if there is one. Only then does its balance have to be known."""
        own = (
            (account.floor(asset) if account.policy.has_floor else None)
            if self.draws
            else account.ceilings.get(asset)
        )
        tightest: Callable[..., int | None] = max if self.draws else min
        return tightest((bound for bound in (own, party.balance) if bound is not None), default=None)

    def to_json(self, spelled: Callable[[str], str] = str) -> list[Any]:
        parties = [[spelled(party.account), party.amount, party.balance] for party in self.parties]
        return [self.draws, parties, spelled(self.other), spelled(self.asset), *self[4:]]

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> "Split":
        draws, parties, other, asset, amount, partial, memo, at, agreed = stored
        listed = tuple(UpTo(account, most, balance=balance) for account, most, balance in parties)
        return cls(draws, listed, other, asset, amount, partial, memo, at, tuple(agreed))


def split_of(
    draws: bool,
    given: Iterable[AccountRef | UpTo],
    other: AccountRef,
    asset: AssetRef,
    amount: int,
    partial: bool,
    memo: str,
) -> Split:
    name, end = ("sources", "payee") if draws else ("targets", "payer")
    if isinstance(given, set | frozenset):
        raise InvalidValue(f"{name} must be a list, since a set has no order", field=name)
    if isinstance(given, Mapping):
        raise InvalidValue(f"{name} must be a list; limit an account with UpTo(account, amount)", field=name)
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if not listed:
        raise InvalidValue(f"{name} must be a list of at least one account", field=name)
    limits.require_at_most(len(listed), limits.PARTIES, name, "accounts")
    if not isinstance(partial, bool):
        raise InvalidValue("partial must be True or False", field="partial")
    parties = tuple(each if isinstance(each, UpTo) else UpTo(each) for each in listed)
    code = code_of(other, end)
    if fold(code) in {fold(party.account) for party in parties}:
        raise SelfPayment(f"{code} cannot pay itself", field=end, account=code)
    memo = text(memo, "memo", limits.DESCRIPTION)
    return Split(draws, parties, code, code_of(asset, "asset"), positive(amount), partial, memo)


def checked_split(given: Split) -> Split:
    split = split_of(*given[:7])._replace(at=given.at)
    caps = zip(given.agreed, split.most(), strict=False)
    if given.agreed and not (
        len(given.agreed) == len(split.parties) and all(0 <= whole(n) <= cap for n, cap in caps)
    ):
        raise InvalidValue("expected an intent from TransferBuilder().build()", field="intent")
    return split._replace(agreed=tuple(given.agreed))
