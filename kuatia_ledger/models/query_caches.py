"""Keeping the ledger's tables out of django-cachalot.

It learns of a write from the statement's words, and the ledger writes by `SELECT`. Even if it were told,
a result cached just before another process commits must never decide whether money moves.
"""

from importlib import import_module

from django.apps import apps
from django.conf import settings


def exempt_tables() -> None:
    if not apps.is_installed("cachalot"):
        return
    tables = [
        model._meta.db_table
        for model in apps.get_models()
        if model._meta.app_label.startswith("kuatia_ledger")
    ]
    loaded = import_module("cachalot.settings").cachalot_settings
    exempt = getattr(settings, "CACHALOT_UNCACHABLE_TABLES", loaded.CACHALOT_UNCACHABLE_TABLES)
    settings.CACHALOT_UNCACHABLE_TABLES = tuple({*exempt, *tables})
    if loaded.patched:
        loaded.load()
