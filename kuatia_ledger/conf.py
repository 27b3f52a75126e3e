"""What the host has chosen: the `KUATIA_LEDGER` setting, read afresh on each use, and its optional apps."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from django.apps import AppConfig, apps
from django.conf import settings
from django.utils.module_loading import import_string

DEFAULTS: dict[str, Any] = {
    "TIME_ZONE": None,
    "FISCAL_YEAR_START": 1,
    "ORGANISATION": "",
    "USER_FLAGS": {},
    "API_ACCOUNTS": None,
    "ACTOR": None,
    "RULES": (),
    "TUNED_POSTGRESQL": True,
    "GATHER_LIMIT": 10_000,
    "LEASE_SECONDS": 60,
    "SAGA_RETRIES": 3,
    "SAGA_RETRY_SECONDS": 0.1,
    "CONSOLIDATE_ABOVE": 32,
    "OPENTELEMETRY": False,
    "HEALTH_UPKEEP_SECONDS": 900,
    "HEALTH_LAG_SECONDS": 900,
    "HEALTH_READER_SECONDS": 900,
    "HEALTH_SAGA_SECONDS": 300,
    "HEALTH_AUDIT_SECONDS": 172_800,
    "HEALTH_HISTORY_SECONDS": 7_776_000,
    "HEALTH_IGNORE": (),
}


# Where Django keeps the settings that it has looked up, until they change. Asking it takes ten times as long.
_LOOKED_UP = vars(settings)


def setting(name: str) -> Any:
    given = _LOOKED_UP.get("KUATIA_LEDGER") or getattr(settings, "KUATIA_LEDGER", DEFAULTS)
    return given.get(name, DEFAULTS[name])


def actor_of_user(user: Any) -> object:
    """The text that is stored for a user: their username, unless `ACTOR` has a function or its dotted path."""
    given = setting("ACTOR")
    if given is None:
        return user.get_username()
    return (import_string(given) if isinstance(given, str) else given)(user)


def optional_apps() -> list[AppConfig]:
    return [app for app in apps.get_app_configs() if getattr(app, "extends_ledger", False)]


def declared(module: str, name: str) -> list[Any]:
    """What each optional app has under this name, if it has that module.

    The module is imported only when a layer asks, so a process that serves no admin and no API loads neither.
    """
    found = (_module(app.name, module) for app in optional_apps())
    return [getattr(one, name) for one in found if one]


@cache
def _module(name: str, within: str) -> ModuleType | None:
    for part in within.split("."):
        if not find_spec(name := f"{name}.{part}"):
            return None
    return import_module(name)
