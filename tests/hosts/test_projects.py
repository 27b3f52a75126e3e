"""Projects that know nothing of this one's settings, each in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
MEMORY = {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}

FIRST_STEPS = """
call_command("check", databases=["default"], fail_level="WARNING")
call_command("migrate", verbosity=0)
call_command("check", databases=["default"], fail_level="WARNING")
call_command("makemigrations", check=True, dry_run=True)

from kuatia_ledger import Ledger, Policy

ledger = Ledger()
ledger.create_asset("USD", decimals=2)
ledger.create_account("bank", policy=Policy.EXTERNAL)
ledger.create_account("ana")
ledger.deposit("ana", "USD", 12_34, external="bank")
call_command("kuatia_upkeep")
call_command("kuatia_verify")
print("Balance:", ledger.balance("ana", "USD"))
"""
UNUSUAL = {
    "USE_TZ": False,
    "TIME_ZONE": "Asia/Kathmandu",
    "LANGUAGE_CODE": "es",
    "USE_THOUSAND_SEPARATOR": True,
    "DEFAULT_AUTO_FIELD": "django.db.models.SmallAutoField",
    "KUATIA_LEDGER": {
        "TIME_ZONE": "America/Asuncion",
        "USER_FLAGS": {"USER_3": "Staff"},
        "TUNED_POSTGRESQL": False,
    },
}


@pytest.fixture(params=["postgresql", "sqlite in memory"])
def run(request, tmp_path):
    """Runs a script in a project with these settings, and returns what it printed."""
    database = MEMORY
    if request.param == "postgresql":
        database = request.getfixturevalue("server").settings(
            request.getfixturevalue("new_database")("template0")
        )

    def run(script, **settings):
        settings |= {"SECRET_KEY": "only for tests", "DATABASES": {"default": database}}
        (tmp_path / "settings.py").write_text(
            "".join(f"{name} = {value!r}\n" for name, value in settings.items())
        )
        start = "import django\nfrom django.core.management import call_command\ndjango.setup()\n"
        done = subprocess.run(
            [sys.executable, "-W", "error::RuntimeWarning", "-c", start + script],
            cwd=tmp_path,
            env=os.environ | {"DJANGO_SETTINGS_MODULE": "settings", "PYTHONPATH": str(HERE.parent.parent)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    return run


@pytest.mark.parametrize("others", [{}, UNUSUAL], ids=["defaults", "unusual"])
def test_a_fresh_project_needs_only_the_app_and_no_setting_changes_a_migration(run, others):
    printed = run(FIRST_STEPS, INSTALLED_APPS=["kuatia_ledger"], **others)
    assert "No changes detected" in printed
    assert "Balance: 1234" in printed


def test_a_hosts_own_tests_pass_and_tear_down_with_a_uuid_user(run, tmp_path):
    shutil.copytree(HERE / "shop", tmp_path / "shop")
    printed = run(
        'call_command("makemigrations", "shop")\ncall_command("test", "shop.suite", interactive=False)',
        INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "kuatia_ledger", "shop"],
        AUTH_USER_MODEL="shop.Member",
        DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
    )
    assert "Ran 9 tests" in printed
    assert "Destroying test database" in printed


def test_a_hosts_own_tests_pass_without_migrations(run, tmp_path):
    shutil.copytree(HERE / "shop", tmp_path / "shop")
    printed = run(
        "from django.db import connection\n"
        'connection.settings_dict["TEST"]["MIGRATE"] = False\n'
        'call_command("test", "shop.suite", interactive=False)',
        INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "kuatia_ledger", "shop"],
        AUTH_USER_MODEL="shop.Member",
        DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
    )
    assert "\nOK\n" in printed
    assert "Ran 9 tests" in printed
    assert "W001" not in printed
