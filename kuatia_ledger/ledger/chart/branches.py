"""The type and the policy that suit a new account, going by the branch of the chart that its code names."""

from typing import NamedTuple

from ...core.accounts import AccountType, Policy
from ...core.errors import InvalidValue
from ...core.names import fold
from ...models import Account

TYPE_NAMES = {
    AccountType.ASSET: ("asset", "assets"),
    AccountType.LIABILITY: ("liability", "liabilities"),
    AccountType.EQUITY: ("equity",),
    AccountType.INCOME: ("income", "revenue", "revenues"),
    AccountType.EXPENSE: ("expense", "expenses"),
}


class Member(NamedTuple):
    type: str | None
    policy: str


def type_named(word: str) -> AccountType | None:
    return next((type for type, names in TYPE_NAMES.items() if fold(word.strip()) in names), None)


def type_of_root(code: str) -> AccountType | None:
    return type_named(code.partition(":")[0])


def require_no_empty_part(code: str) -> None:
    """For a code that a person gives. It is for good, and would leave a nameless branch in the chart."""
    if not all(part.strip() for part in code.split(":")):
        raise InvalidValue("a code needs a name on both sides of each colon", field="code")


def is_named_income_or_equity(code: str, type: str | None) -> bool:
    """By its root too, so that it cannot be taken for a customer's wallet."""
    return type in (AccountType.INCOME, AccountType.EQUITY) and type_of_root(code) == type


def is_own(type: str | None) -> bool:
    """Whether accounts of this type are the organisation's own. A liability may be a customer's wallet."""
    return type is not None and type != AccountType.LIABILITY


class Branches:
    """Reads each branch once, so that a whole chart can be opened with one of these."""

    def __init__(self, using: str) -> None:
        self._accounts = Account.objects.using(using)
        self._members: dict[str, set[Member]] = {}

    def type_for(self, code: str) -> AccountType | None:
        """That of the nearest branch whose typed accounts agree, or else the one that the root is named for."""
        branch = code
        while branch := branch.rpartition(":")[0]:
            match list({member.type for member in self._in(branch) if member.type}):
                case [only]:
                    return AccountType(only)
        return type_of_root(code)

    def policy_for(self, code: str, type: str | None) -> Policy:
        """An account of one's own can be debited. Any other can only if all the rest of its branch can."""
        beside = {member.policy for member in self._in(code.rpartition(":")[0]) if member.type == type}
        if is_own(type):
            return Policy.EXTERNAL if beside == {Policy.EXTERNAL} else Policy.SYSTEM
        return Policy(beside.pop()) if beside in ({Policy.SYSTEM}, {Policy.EXTERNAL}) else Policy.NO_OVERDRAFT

    def _in(self, branch: str) -> set[Member]:
        folded = fold(branch)
        if folded and folded not in self._members:
            rows = self._accounts.under(branch)
            self._members[folded] = {Member(*row) for row in rows.values_list("type", "policy").distinct()}
        return self._members.get(folded, set())
