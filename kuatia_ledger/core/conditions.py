"""What a caller expects of a balance, just before its transfer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from . import limits
from .amounts import whole
from .assets import AssetState
from .errors import ConditionFailed, InvalidValue
from .names import AccountRef, AssetRef, code_of, fold

_BOUNDS = {"equals": "", "at_least": "at least ", "at_most": "at most "}


@dataclass(frozen=True, slots=True, init=False)
class Expect:
    """A condition for `only_if`, on an account's total, or with `available=True` on its available balance.

    Give `equals`, or `at_least`, `at_most` or both. They are minor units, and a credit balance is positive.
    """

    account: str
    asset: str
    equals: int | None
    at_least: int | None
    at_most: int | None
    available: bool
    _rows: tuple[object, ...] = field(repr=False, compare=False)

    def __init__(
        self,
        account: AccountRef,
        asset: AssetRef,
        *,
        equals: int | None = None,
        at_least: int | None = None,
        at_most: int | None = None,
        available: bool = False,
    ) -> None:
        if (equals is None) == (at_least is None and at_most is None):
            raise InvalidValue("a condition needs equals, or else at_least, at_most or both", field="only_if")
        if not isinstance(available, bool):
            raise InvalidValue("available must be True or False", field="available")
        bounds = [bound if bound is None else whole(bound) for bound in (equals, at_least, at_most)]
        given = code_of(account, "account"), code_of(asset, "asset"), *bounds, available, (account, asset)
        for name, value in zip(self.__dataclass_fields__, given, strict=True):
            object.__setattr__(self, name, value)


def to_json(condition: Expect, spelled: Callable[[str], str] = fold) -> dict[str, Any]:
    """Its arguments. Folded codes are for comparing, and can be too long to read back, so store them with `str`."""
    named = {
        "account": spelled(condition.account),
        "asset": spelled(condition.asset),
        "available": condition.available,
    }
    return named | bounds_of(condition)


def require(
    condition: Expect, number: int, account: str, asset: AssetState, total: int, available: int
) -> None:
    balance, which = (available, " available") if condition.available else (total, "")
    for name, bound in bounds_of(condition).items():
        if (balance < bound and name != "at_most") or (balance > bound and name != "at_least"):
            raise ConditionFailed(
                f"{account} has {asset.show(balance)}{which}, and not {_BOUNDS[name]}{asset.show(bound)}; "
                "look at it again",
                field="only_if",
                account=account,
                asset=asset.code,
                decimals=asset.decimals,
                balance=balance,
                expected=bound,
                comparison=name,
                condition=number,
            )


def bounds_of(condition: Expect) -> dict[str, int]:
    return {name: bound for name in _BOUNDS if (bound := getattr(condition, name)) is not None}


def conditions_of(given: object) -> tuple[Expect, ...]:
    if given is None:
        return ()
    # Only a list or a tuple is searched for the rows of another ledger.
    listed = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(each, Expect) for each in listed):
        raise InvalidValue("only_if must be a list of Expect", field="only_if")
    limits.require_at_most(len(listed), limits.PARTIES, "only_if", "conditions")
    return listed
