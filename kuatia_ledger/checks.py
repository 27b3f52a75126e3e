"""System checks: mistakes in a host's settings, caught before any money moves."""

from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfoNotFoundError

from django.conf import settings
from django.core import checks
from django.db import connections, router
from django.utils.module_loading import import_string

from . import conf, days
from .audit import guards
from .core.accounts import Flags
from .models import Transfer


@checks.register()
def check_settings(**kwargs: Any) -> list[checks.CheckMessage]:
    given = getattr(settings, "KUATIA_LEDGER", {})
    if not isinstance(given, dict):
        return [checks.Error("KUATIA_LEDGER must be a dict.", id="kuatia_ledger.E001")]
    problems = [f"has no setting {name!r}" for name in given if name not in conf.DEFAULTS]
    try:
        days.zone()
    except (ZoneInfoNotFoundError, ValueError, TypeError):
        problems.append(f"names an unknown TIME_ZONE, {given.get('TIME_ZONE')!r}")
    user_flags = {name for name in Flags.__members__ if name.startswith("USER_")}
    named = conf.setting("USER_FLAGS")
    if not isinstance(named, dict) or not user_flags.issuperset(named):
        problems.append('needs USER_FLAGS in the form {"USER_0": "Wallet"}')
    for name in ("LEASE_SECONDS", "SAGA_RETRIES", "SAGA_RETRY_SECONDS", "CONSOLIDATE_ABOVE"):
        if not isinstance(conf.setting(name), int | float) or conf.setting(name) < 0:
            problems.append(f"needs {name} to be a number, and not negative")
    if not _is_function(conf.setting("API_ACCOUNTS")):
        problems.append("needs API_ACCOUNTS to be a function, or the dotted path to one")
    return [checks.Error(f"KUATIA_LEDGER {problem}.", id="kuatia_ledger.E001") for problem in problems]


def _is_function(given: object) -> bool:
    try:
        return given is None or callable(import_string(given) if isinstance(given, str) else given)
    except ImportError:
        return False


@checks.register()
def check_backend(**kwargs: Any) -> list[checks.CheckMessage]:
    alias = router.db_for_write(Transfer)
    vendor = connections[alias].vendor
    if vendor in ("postgresql", "sqlite", "unknown"):
        return []
    return [
        checks.Error(
            f"The ledger runs on PostgreSQL or SQLite, but database {alias!r} is {vendor}.",
            hint="Add a PostgreSQL database, and route the kuatia_ledger app to it.",
            id="kuatia_ledger.E002",
        )
    ]


@checks.register(checks.Tags.database)
def check_guards(databases: Sequence[str] | None = None, **kwargs: Any) -> list[checks.CheckMessage]:
    # A warning, because an error would stop the very `migrate` that installs them.
    return [
        checks.Warning(
            f"Database {alias!r} does not fully guard the ledger against raw SQL: {'; '.join(faults[:5])}"
            + (f"; and {len(faults) - 5} more." if faults[5:] else "."),
            hint="Apply any pending migration. Otherwise restore the guards as docs/audit.md describes, "
            "and run kuatia_verify.",
            id="kuatia_ledger.W001",
        )
        for alias in databases or ()
        if (faults := guards.faults(alias))
    ]
