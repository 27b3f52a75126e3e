"""The key of `KUATIA_LEDGER` that approvals read, afresh on each use, and its system check."""

from typing import Any

from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured

from .rules import BadRule, Rule, parse

NAME = "APPROVALS"


def rules() -> list[Rule]:
    """A bad rule stops people's writes, since going on without it would let them all through."""
    try:
        return parse(getattr(settings, "KUATIA_LEDGER", {}).get(NAME, ()))
    except BadRule as fault:
        raise ImproperlyConfigured(f"KUATIA_LEDGER's {NAME} {fault}.") from None


def are_set() -> bool:
    return bool(getattr(settings, "KUATIA_LEDGER", {}).get(NAME))


def check_rules(**kwargs: Any) -> list[checks.CheckMessage]:
    try:
        if isinstance(getattr(settings, "KUATIA_LEDGER", {}), dict):
            rules()
    except ImproperlyConfigured as fault:
        return [checks.Error(str(fault), id="kuatia_ledger.E001")]
    return []
