"""The ledger beside real apps and drivers that change how queries run. `.ci/check-hosts` installs them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def assert_works(python, name, database):
    environment = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    command = [python, "-m", "tests.hosts.beside", name, json.dumps(database)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=environment, timeout=300)
    assert done.stdout.endswith("It works.\n"), done.stdout + done.stderr


@pytest.mark.skipif("KUATIA_HOST_TOOLS" not in os.environ, reason="run by .ci/check-hosts")
@pytest.mark.parametrize(
    "name", ["pghistory", "cachalot", "cachalot last", "debug_toolbar", "django_tenants", "psycopg2"]
)
def test_a_payment_a_hold_a_batch_and_a_report_work(server, new_database, name):
    python = Path(
        os.environ["KUATIA_HOST_TOOLS"], "psycopg2" if name == "psycopg2" else "apps", "bin", "python"
    )
    assert_works(python, name, server.settings(new_database("template0")))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["postgresql", "sqlite"])
def test_without_autocommit_the_api_the_admin_and_the_commands_store_their_work(
    server, new_database, tmp_path, kind
):
    sqlite = {"ENGINE": "django.db.backends.sqlite3", "NAME": str(tmp_path / "ledger.sqlite3")}
    assert_works(
        sys.executable,
        "no autocommit",
        sqlite if kind == "sqlite" else server.settings(new_database("template0")),
    )
