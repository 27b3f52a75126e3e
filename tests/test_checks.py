import pytest
from django.core.checks import run_checks
from django.db import connection

from kuatia_ledger import checks, conf


def test_the_defaults_pass(settings):
    settings.KUATIA_LEDGER = conf.DEFAULTS
    assert checks.check_settings() == []


@pytest.mark.parametrize("name", [*conf.DEFAULTS, "TIMEZONE"])
def test_no_setting_goes_unchecked(settings, name):
    settings.KUATIA_LEDGER = {name: 7 if name == "ORGANISATION" else "America"}
    [error] = checks.check_settings()
    assert (error.id, name in error.msg) == ("kuatia_ledger.E001", True)


@pytest.mark.parametrize(
    "given",
    [
        [],
        {"SAGA_RETRIES": 2.5},
        {"SAGA_RETRIES": -1},
        {"RULES": ["shop.rules.missing"]},
        {"RULES": [None]},
        {"RULES": ["asyncio.sleep"]},
        {"FISCAL_YEAR_START": 0},
        {"FISCAL_YEAR_START": 13},
        {"LEASE_SECONDS": float("inf")},
        {"USER_FLAGS": {"FROZEN": "Cold"}},
    ],
)
def test_a_value_that_would_fail_in_use_is_an_error(settings, given):
    settings.KUATIA_LEDGER = given
    assert [error.id for error in checks.check_settings()] == ["kuatia_ledger.E001"]


@pytest.mark.parametrize(
    ("given", "warned"),
    [
        ({"CONN_MAX_AGE": 0}, ["kuatia_ledger.W014"]),
        ({"CONN_MAX_AGE": 600}, []),
        ({"CONN_MAX_AGE": None}, []),
        ({"CONN_MAX_AGE": 0, "OPTIONS": {"pool": True}}, []),
    ],
)
def test_a_deployment_is_warned_of_a_new_connection_for_each_request(monkeypatch, given, warned):
    for name, value in given.items():
        monkeypatch.setitem(connection.settings_dict, name, value)

    def found(deploying):
        messages = run_checks(tags=["kuatia_ledger"], include_deployment_checks=deploying)
        return [message.id for message in messages]

    assert (found(True), found(False)) == (warned, [])
