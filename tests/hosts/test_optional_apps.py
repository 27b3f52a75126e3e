import subprocess
import sys
from pathlib import Path


def test_an_optional_app_plugs_in_everywhere_and_those_left_out_leave_no_trace():
    subprocess.run(
        [sys.executable, "-m", "tests.hosts.optional_app"], check=True, cwd=Path(__file__).parents[2]
    )


WORKER = """
import sys, django
from django.conf import settings
from django.core.management import call_command

apps = ["kuatia_ledger" + name for name in ("", ".approvals", ".credits", ".rates", ".reconciliation", ".webhooks")]
settings.configure(
    INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth", *apps],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
)
django.setup()
call_command("migrate", verbosity=0)
call_command("kuatia_groups", verbosity=0)
from kuatia_ledger import audit, testing

assert testing.funded_ledger({"ana": "1.00"}).upkeep().deferred == 0
assert audit.verify().ok
assert {"kuatia_ledger.approvals.audit", "kuatia_ledger.webhooks.upkeep"} <= sys.modules.keys()
assert not {"kuatia_ledger.admin", "kuatia_ledger.api", "rest_framework"} & sys.modules.keys()
"""


def test_a_worker_with_every_optional_app_loads_neither_the_admin_nor_the_api():
    subprocess.run([sys.executable, "-c", WORKER], check=True, cwd=Path(__file__).parents[2])
