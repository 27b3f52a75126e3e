"""The `KUATIA_LEDGER` setting, read afresh on each use."""

from typing import Any

from django.conf import settings

DEFAULTS: dict[str, Any] = {
    "TIME_ZONE": None,
    "FISCAL_YEAR_START": 1,
    "ORGANISATION": "",
    "USER_FLAGS": {},
    "API_ACCOUNTS": None,
    "RULES": (),
    "TUNED_POSTGRESQL": True,
    "LEASE_SECONDS": 60,
    "SAGA_RETRIES": 3,
    "SAGA_RETRY_SECONDS": 0.1,
    "CONSOLIDATE_ABOVE": 32,
}


def setting(name: str) -> Any:
    return getattr(settings, "KUATIA_LEDGER", DEFAULTS).get(name, DEFAULTS[name])
