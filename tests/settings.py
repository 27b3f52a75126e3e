"""The example host, with three databases: PostgreSQL as `default` and `other`, and SQLite as `sqlite`."""

import atexit
import json
import os
import shutil
import tempfile

import dj_database_url

from . import server

os.environ.setdefault("SECRET_KEY", "only for tests")

from project.settings import *  # noqa: F403

if "KUATIA_TEST_DATABASES" in os.environ:
    # A process started by a test, which shares that test's databases.
    DATABASES = json.loads(os.environ["KUATIA_TEST_DATABASES"])
else:
    _folder = tempfile.mkdtemp(prefix="kuatia-")
    atexit.register(shutil.rmtree, _folder, ignore_errors=True)
    _postgresql = dj_database_url.parse(server.url())
    DATABASES = {
        "default": _postgresql | {"TEST": {"NAME": "test_kuatia"}},
        "other": _postgresql | {"TEST": {"NAME": "test_kuatia_other", "DEPENDENCIES": []}},
        "sqlite": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": f"{_folder}/unused.sqlite3",
            "OPTIONS": {"init_command": "PRAGMA synchronous = OFF", "timeout": 30},
            "TEST": {"NAME": f"{_folder}/ledger.sqlite3", "DEPENDENCIES": []},
        },
    }

DATABASE_ROUTERS = ["tests.routing.LedgerRouter"]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "testserver"]
KUATIA_LEDGER = KUATIA_LEDGER | {"SAGA_RETRY_SECONDS": 0, "APPROVALS": []}  # noqa: F405
