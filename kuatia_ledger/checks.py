"""System checks: mistakes in a host's settings, caught before any money moves."""

from collections.abc import Callable, Iterator, Sequence
from inspect import iscoroutinefunction
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from django.conf import settings
from django.core import checks
from django.db import connections, router
from django.utils.module_loading import import_string

from . import conf, telemetry
from .audit import guards, sequence
from .core import limits
from .core.accounts import Flags
from .models import Transfer


@checks.register()
def check_settings(**kwargs: Any) -> list[checks.CheckMessage]:
    return [checks.Error(f"KUATIA_LEDGER {fault}.", id="kuatia_ledger.E001") for fault in _faults()]


def _faults() -> Iterator[str]:
    given = getattr(settings, "KUATIA_LEDGER", {})
    if not isinstance(given, dict):
        yield "must be a dict"
        return
    known = set(conf.DEFAULTS).union(*conf.declared("conf", "DEFAULTS"))
    yield from (f"has no setting {name!r}" for name in given if name not in known)
    for name, (accepts, form) in _FORMS.items():
        if not accepts(conf.setting(name)):
            yield f"needs {name} to be {form}"


def _names_a_zone(given: Any) -> bool:
    try:
        ZoneInfo(given or settings.TIME_ZONE)
    except (ZoneInfoNotFoundError, OSError, TypeError, ValueError):
        return False
    return True


def _names_user_flags(given: object) -> bool:
    user_flags = {name for name in Flags.__members__ if name.startswith("USER_")}
    return isinstance(given, dict) and user_flags.issuperset(given)


def _is_function(given: object) -> bool:
    try:
        return given is None or callable(import_string(given) if isinstance(given, str) else given)
    except ImportError:
        return False


def _lists_rules(given: object) -> bool:
    if not isinstance(given, list | tuple) or not all(rule and _is_function(rule) for rule in given):
        return False
    # Calling one would run nothing, and so allow everything.
    return not any(
        iscoroutinefunction(import_string(rule) if isinstance(rule, str) else rule) for rule in given
    )


def _is_count(given: Any) -> bool:
    return type(given) is int and given >= 0


def _is_seconds(given: Any) -> bool:
    return type(given) in (int, float) and 0 <= given <= limits.LIFETIME.total_seconds()


_FORMS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "TIME_ZONE": (_names_a_zone, 'the name of a time zone, such as "Europe/Paris"'),
    "FISCAL_YEAR_START": (lambda given: _is_count(given) and 1 <= given <= 12, "a month, from 1 to 12"),
    "ORGANISATION": (lambda given: isinstance(given, str), "a name, as text"),
    "USER_FLAGS": (_names_user_flags, 'in the form {"USER_0": "Wallet"}'),
    "API_ACCOUNTS": (_is_function, "a function, or the dotted path to one"),
    "ACTOR": (_is_function, "a function, or the dotted path to one"),
    "RULES": (_lists_rules, "a list of dotted paths to functions, none of them async"),
    "TUNED_POSTGRESQL": (lambda given: isinstance(given, bool), "True or False"),
    "GATHER_LIMIT": (_is_count, "a whole number, and not negative"),
    "LEASE_SECONDS": (_is_seconds, "a number of seconds, and not negative"),
    "SAGA_RETRIES": (_is_count, "a whole number, and not negative"),
    "SAGA_RETRY_SECONDS": (_is_seconds, "a number of seconds, and not negative"),
    "CONSOLIDATE_ABOVE": (_is_count, "a whole number, and not negative"),
    **{
        f"HEALTH_{name}_SECONDS": (_is_seconds, "a number of seconds, and not negative")
        for name in ("UPKEEP", "LAG", "READER", "SAGA", "AUDIT", "HISTORY")
    },
    "HEALTH_IGNORE": (
        lambda given: isinstance(given, list | tuple) and all(isinstance(code, str) for code in given),
        'a list of problems\' codes, such as ["audit_overdue", "consumer_behind:mailer"]',
    ),
    "OPENTELEMETRY": (
        lambda given: given is False or (given is True and telemetry.is_installed()),
        'False, or True with "kuatia-ledger[opentelemetry]" installed',
    ),
}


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


@checks.register("kuatia_ledger", deploy=True)
def check_connections(**kwargs: Any) -> list[checks.CheckMessage]:
    alias = router.db_for_write(Transfer)
    given = connections[alias].settings_dict
    if (
        connections[alias].vendor != "postgresql"
        or given["CONN_MAX_AGE"] != 0
        or given["OPTIONS"].get("pool")
    ):
        return []
    return [
        checks.Warning(
            f"Every request opens a new connection to database {alias!r}, on which a payment is several times slower.",
            hint='Set CONN_MAX_AGE, or under ASGI "OPTIONS": {"pool": True}. Behind PgBouncer, silence this check.',
            id="kuatia_ledger.W014",
        )
    ]


@checks.register(checks.Tags.database)
def check_guards(databases: Sequence[str] | None = None, **kwargs: Any) -> list[checks.CheckMessage]:
    # A warning, because an error would stop the very `migrate` that installs them.
    return [
        checks.Warning(
            f"Database {alias!r} does not fully guard the ledger against raw SQL: {'; '.join(faults[:5])}"
            + (f"; and {len(faults) - 5} more." if faults[5:] else "."),
            hint="Run migrate, which installs this release's guards. If the warning stays, run "
            "kuatia_verify --reinstall-guards as the owner of the tables.",
            id="kuatia_ledger.W001",
        )
        for alias in databases or ()
        if (faults := guards.faults(alias))
    ]


@checks.register(checks.Tags.database)
def check_sequence(databases: Sequence[str] | None = None, **kwargs: Any) -> list[checks.CheckMessage]:
    return [
        checks.Warning(
            f"In database {alias!r}, the sequence {sequence.SEQUENCE} {fault}.",
            hint=sequence.CURE,
            id="kuatia_ledger.W011",
        )
        for alias in databases or ()
        if (fault := sequence.fault(alias))
    ]


@checks.register(checks.Tags.database)
def check_encoding(databases: Sequence[str] | None = None, **kwargs: Any) -> list[checks.CheckMessage]:
    # A warning, because a ledger whose every text fits the encoding works, and must still be able to migrate.
    return [
        checks.Warning(
            f"Database {alias!r} has the encoding {encoding}, so the ledger cannot store every text in it.",
            hint="Create a database with ENCODING 'UTF8', and move the data there with pg_dump and pg_restore.",
            id="kuatia_ledger.W012",
        )
        for alias in databases or ()
        if router.allow_migrate_model(alias, Transfer) and (encoding := _encoding(alias)) != "UTF8"
    ]


def _encoding(alias: str) -> str:
    if connections[alias].vendor != "postgresql":
        return "UTF8"
    with connections[alias].cursor() as cursor:
        cursor.execute("SHOW server_encoding")
        return str(cursor.fetchone()[0])
