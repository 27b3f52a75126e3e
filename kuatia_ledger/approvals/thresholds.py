"""The rules in `KUATIA_LEDGER["APPROVALS"]`, and how many people they ask for. Plain Python."""

import re
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import Any, NamedTuple
from uuid import UUID

from ..core.names import fold

MOST_APPROVERS = 10

_NAMES = ("actions", "above", "daily_above", "approvers", "accounts", "except_users")
_AMOUNT = re.compile(r"[0-9]{1,60}(\.[0-9]{1,60})?")


class Action(StrEnum):
    TRANSFER = "transfer"
    CHANGE_LIMITS = "change_limits"
    UNFREEZE = "unfreeze"
    REOPEN_PERIOD = "reopen_period"
    CHANGE_RATES = "change_rates"
    ERASE = "erase"


class BadRule(ValueError):
    """Its text completes a sentence that starts with the setting's name."""


class Demand(NamedTuple):
    """What a write asks for under one action. Codes are folded, and `debits` are in whole units of each asset.

    `accounts` is None where any account may be concerned, and `debits` where nobody can tell the amount.
    """

    action: Action
    accounts: frozenset[str] | None
    debits: Mapping[str, Fraction] | None = None


Totals = Mapping[str, Mapping[str, Fraction]]
"""What one person has moved today in each asset, for each rule's `reach`."""


class Rule(NamedTuple):
    actions: frozenset[Action]
    above: Mapping[str, Fraction]
    daily_above: Mapping[str, Fraction]
    approvers: int
    branches: tuple[str, ...]
    except_users: frozenset[str]
    number: int = 0
    given: Mapping[str, Any] = {}
    """As the settings have it."""

    @property
    def reach(self) -> str:
        """Equal for the rules that add up the same writes."""
        return "\n".join(sorted(self.branches))

    def covers(self, demand: Demand) -> bool:
        if demand.action not in self.actions:
            return False
        if not self.branches or demand.accounts is None:
            return True
        return any(f"{code}:".startswith(self.branches) for code in demand.accounts)

    def applies(self, demand: Demand, earlier: Totals) -> bool:
        if not self.covers(demand):
            return False
        if demand.debits is None or not (self.above or self.daily_above):
            return True
        unlisted = demand.debits.keys() - self.above.keys() - self.daily_above.keys()
        large = any(amount > self.above.get(asset, amount) for asset, amount in demand.debits.items())
        return bool(unlisted) or large or self.overruns_day(demand, earlier)

    def overruns_day(self, demand: Demand, earlier: Totals) -> bool:
        before, debits = earlier.get(self.reach, {}), (demand.debits or {}) if self.covers(demand) else {}
        return any(
            before.get(asset, 0) + debits[asset] > most
            for asset, most in self.daily_above.items()
            if asset in debits
        )


def applying(rules: Iterable[Rule], demands: Collection[Demand], earlier: Totals) -> list[Rule]:
    """The strictest of these says how many people besides the maker must agree."""
    return [rule for rule in rules if any(rule.applies(demand, earlier) for demand in demands)]


def parse(given: object) -> list[Rule]:
    if not isinstance(given, list | tuple):
        raise BadRule("must be a list of rules")
    rules = []
    for number, rule in enumerate(given, 1):
        try:
            rules.append(_rule(rule)._replace(number=number, given=rule))
        except BadRule as fault:
            raise BadRule(f"has a bad rule, number {number}: {fault}") from None
    return rules


def _rule(given: object) -> Rule:
    if not isinstance(given, dict):
        raise BadRule("a rule is a dict")
    for name in given.keys() - _NAMES:
        raise BadRule(f"{name!r} is not one of {', '.join(_NAMES)}")
    actions = _listed(given, "actions", str, f"one or more of {', '.join(Action)}")
    if not actions or not set(actions) <= set(Action):
        raise BadRule(f"actions must list one or more of {', '.join(Action)}")
    count = given.get("approvers", 1)
    if type(count) is not int or not 1 <= count <= MOST_APPROVERS:
        raise BadRule(f"approvers must be a whole number from 1 to {MOST_APPROVERS}")
    accounts = _listed(given, "accounts", str, "codes of accounts or of branches")
    if "accounts" in given and not (accounts and all(code.strip(": ") for code in accounts)):
        raise BadRule("accounts must list one or more codes; leave it out for every account")
    if given.keys() & {"above", "daily_above"} and Action.TRANSFER not in actions:
        raise BadRule("only the action transfer has a threshold")
    return Rule(
        frozenset(map(Action, actions)),
        _thresholds(given, "above"),
        _thresholds(given, "daily_above"),
        count,
        tuple(f"{fold(code).removesuffix(':')}:" for code in accounts),
        frozenset(map(str, _listed(given, "except_users", int | str | UUID, "primary keys of users"))),
    )


def _listed(rule: dict[str, Any], name: str, kind: Any, meaning: str) -> list[Any]:
    given = rule.get(name, ())
    if not isinstance(given, list | tuple | set | frozenset) or not all(
        isinstance(item, kind) and not isinstance(item, bool) for item in given
    ):
        raise BadRule(f"{name} must list {meaning}")
    return list(given)


def _thresholds(rule: dict[str, Any], name: str) -> dict[str, Fraction]:
    if name not in rule:
        return {}
    given = rule[name]
    # Not an int, which is minor units everywhere else and would be read here as a hundred times as much.
    if not (isinstance(given, dict) and given) or not all(
        isinstance(code, str) and isinstance(amount, str | Decimal) and _AMOUNT.fullmatch(str(amount))
        for code, amount in given.items()
    ):
        raise BadRule(f'{name} must give an amount as text for each asset, such as {{"USD": "1000.00"}}')
    thresholds = {fold(code): Fraction(amount) for code, amount in given.items()}
    if len(thresholds) < len(given):
        raise BadRule(f"{name} names an asset twice")
    return thresholds
