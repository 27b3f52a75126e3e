"""The keys of `KUATIA_LEDGER` that rates read, afresh on each use, and their system check."""

from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured

DEFAULTS: dict[str, Any] = {"RATES_MAX_AGE_DAYS": 7, "RATES_LEAVE_OUT": (), "RATES_CURRENCY": None}

_OLDEST = 366


def max_age() -> int:
    given = _setting("RATES_MAX_AGE_DAYS")
    if type(given) is not int or not 0 <= given <= _OLDEST:
        raise ImproperlyConfigured(
            f"KUATIA_LEDGER's RATES_MAX_AGE_DAYS must be a whole number from 0 to {_OLDEST}."
        )
    return given


def left_out() -> Sequence[str]:
    given = _setting("RATES_LEAVE_OUT")
    if not isinstance(given, list | tuple) or not all(isinstance(code, str) for code in given):
        raise ImproperlyConfigured("KUATIA_LEDGER's RATES_LEAVE_OUT must be a list of assets' codes.")
    return given


def currency() -> str | None:
    given = _setting("RATES_CURRENCY")
    if not (given is None or isinstance(given, str)):
        raise ImproperlyConfigured("KUATIA_LEDGER's RATES_CURRENCY must be an asset's code, or None.")
    return given


def check_settings(**kwargs: Any) -> list[checks.CheckMessage]:
    found: list[checks.CheckMessage] = []
    for read in (
        (max_age, left_out, currency) if isinstance(getattr(settings, "KUATIA_LEDGER", {}), dict) else ()
    ):
        try:
            read()
        except ImproperlyConfigured as fault:
            found.append(checks.Error(str(fault), id="kuatia_ledger.E001"))
    return found


def _setting(name: str) -> Any:
    return getattr(settings, "KUATIA_LEDGER", {}).get(name, DEFAULTS[name])
