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
    "GATHER_LIMIT": 10_000,
    "LEASE_SECONDS": 60,
    "SAGA_RETRIES": 3,
    "SAGA_RETRY_SECONDS": 0.1,
    "CONSOLIDATE_ABOVE": 32,
}


# Where Django keeps the settings that it has looked up, until they change. Asking it takes ten times as long.
_LOOKED_UP = vars(settings)


def setting(name: str) -> Any:
    given = _LOOKED_UP.get("KUATIA_LEDGER") or getattr(settings, "KUATIA_LEDGER", DEFAULTS)
    return given.get(name, DEFAULTS[name])
