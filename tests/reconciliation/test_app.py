import pytest
from django.apps import apps
from django.core.exceptions import ImproperlyConfigured


def test_a_host_without_the_libraries_is_told_what_to_install(monkeypatch):
    monkeypatch.setattr("kuatia_ledger.reconciliation.apps.find_spec", lambda name: None)
    with pytest.raises(ImproperlyConfigured, match=r"kuatia-ledger\[reconciliation\]"):
        apps.get_app_config("kuatia_ledger_reconciliation").import_models()
