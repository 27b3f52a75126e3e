"""System checks of the settings and libraries that webhooks need."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

from django.conf import settings
from django.core import checks

from . import conf, encryption

_MOST_SECONDS = 3_600


@checks.register()
def check_webhooks(**kwargs: Any) -> list[checks.CheckMessage]:
    return list(_errors())


def _errors() -> Iterator[checks.CheckMessage]:
    if find_spec("urllib3") is None:
        hint = 'Install "kuatia-ledger[webhooks]".'
        yield checks.Error("Webhooks are sent with urllib3.", hint=hint, id="kuatia_ledger_webhooks.E001")
    if isinstance(getattr(settings, "KUATIA_LEDGER", {}), dict):
        for name, form in _faults():
            yield checks.Error(f"KUATIA_LEDGER needs {name} to be {form}.", id="kuatia_ledger.E001")


def _faults() -> Iterator[tuple[str, str]]:
    if not _lists_networks():
        yield "WEBHOOK_ALLOWED_NETWORKS", 'a list of networks, such as ["10.20.0.0/16"]'
    for name in ("WEBHOOK_TIMEOUT_SECONDS", "WEBHOOK_RETRY_SECONDS"):
        if type(given := conf.setting(name)) not in (int, float) or not 0 < given <= _MOST_SECONDS:
            yield name, f"more than 0 and at most {_MOST_SECONDS:,} seconds"
    if encryption.keys() and find_spec("cryptography") is None:
        yield "WEBHOOK_SECRET_KEYS", 'empty until "kuatia-ledger[encryption]" is installed'
    elif not _lists_keys():
        yield "WEBHOOK_SECRET_KEYS", "a list of keys, each made by cryptography's Fernet.generate_key()"


def _lists_keys() -> bool:
    if not isinstance(keys := encryption.keys(), list | tuple):
        return False
    try:
        return not keys or bool(encryption.cipher(keys))
    except (TypeError, ValueError):
        return False


def _lists_networks() -> bool:
    try:
        conf.allowed_networks()
    except (TypeError, ValueError):
        return False
    return True
