"""A plugin that puts the tests' ledger on a Citus worker: `pytest -p tests.setups.on_citus`."""

import pytest
from django.db import connections

from tests.clusters import citus

# A row's lock is awaited on a worker, where the coordinator's pg_locks does not see it.
_WAITING = "SELECT count(*) FROM citus_lock_waits WHERE blocking_gpid = citus_backend_gpid()"


@pytest.fixture(scope="session", autouse=True)
def _on_citus(request):
    with (
        citus(**{"fsync": "off", "citus.propagate_set_commands": "local"}) as coordinator,
        pytest.MonkeyPatch.context() as patch,
    ):
        coordinator.sql("CREATE SCHEMA suite")
        settings = connections["default"].settings_dict
        settings |= coordinator.settings(OPTIONS={"options": "-c search_path=suite"})
        # Citus does not make databases on its workers, so the tests use the one that is there.
        settings["TEST"]["NAME"], request.config.option.reuse_db = "postgres", True
        request.getfixturevalue("django_db_setup")
        coordinator.sql("SELECT citus_schema_distribute('suite')")
        assert coordinator.sql("SELECT count(*) > 0 FROM citus_shards") == [(True,)]
        patch.setattr(type(connections["default"].ops), "sql_flush", _flush)
        patch.setattr("tests.interleaving.WAITING", _WAITING)
        yield


def _flush(operations, style, tables, **options):
    """A worker truncates the tables one by one, which the guard against emptying a part of the ledger refuses."""
    return ["SET LOCAL session_replication_role = replica", *(f"DELETE FROM {table}" for table in tables)]
