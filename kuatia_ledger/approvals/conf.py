"""The key of `KUATIA_LEDGER` that approvals read, afresh on each use, and its system checks."""

from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.db import connections
from django.db.models import Q

from .thresholds import BadRule, Rule, parse

NAME = "APPROVALS"
DEFAULTS = {NAME: ()}


def rules() -> list[Rule]:
    """A bad rule stops people's writes, since going on without it would let them all through."""
    try:
        return parse(getattr(settings, "KUATIA_LEDGER", {}).get(NAME, ()))
    except BadRule as fault:
        raise ImproperlyConfigured(f"KUATIA_LEDGER's {NAME} {fault}.") from None


def rules_for(maker: str) -> list[Rule]:
    return [rule for rule in rules() if maker not in rule.except_users]


def are_set() -> bool:
    return bool(getattr(settings, "KUATIA_LEDGER", {}).get(NAME))


def check_rules(**kwargs: Any) -> list[checks.CheckMessage]:
    try:
        if isinstance(getattr(settings, "KUATIA_LEDGER", {}), dict):
            rules()
    except ImproperlyConfigured as fault:
        return [checks.Error(str(fault), id="kuatia_ledger.E001")]
    return []


def check_accounts(databases: Sequence[str] | None = None, **kwargs: Any) -> list[checks.CheckMessage]:
    """A misspelt code would let every write through. A warning, since the account may be yet to be opened."""
    if not isinstance(getattr(settings, "KUATIA_LEDGER", {}), dict) or check_rules():
        return []
    return [
        checks.Warning(
            f"KUATIA_LEDGER's {NAME} names {branch.removesuffix(':')!r} in rule number {number}, "
            f"but database {alias!r} has no such account or branch.",
            hint="Mend the code. Until then, the rule does not cover the account that was meant.",
            id="kuatia_ledger.W013",
        )
        for alias in databases or ()
        for number, rule in enumerate(rules(), 1)
        for branch in rule.branches
        if _chart_lacks(branch, alias)
    ]


def _chart_lacks(branch: str, alias: str) -> bool:
    """An empty chart lacks nothing, or every new database would be warned about."""
    from ..models import Account

    if Account._meta.db_table not in connections[alias].introspection.table_names():
        return False
    accounts = Account.objects.using(alias)
    codes = Q(folded=branch.removesuffix(":")) | Q(folded__startswith=branch)
    return accounts.exists() and not accounts.filter(codes).exists()
