"""A plugin that puts the tests' ledger on a Citus worker: `pytest -p tests.setups.on_citus`."""

from functools import partialmethod

import pytest
from django.db import connections, transaction

from tests.clusters import citus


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
        operations = type(connections["default"].ops)
        patch.setattr(operations, "execute_sql_flush", partialmethod(_flush, operations.execute_sql_flush))
        yield


def _flush(operations, flush, statements):
    """A worker empties the tables one by one, which the guard against emptying a part of the ledger refuses."""
    with transaction.atomic(operations.connection.alias):
        flush(operations, ["SET LOCAL session_replication_role = replica", *statements])
