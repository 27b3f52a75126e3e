import pytest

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
