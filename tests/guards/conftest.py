import pytest
from django.db import connection, transaction

from tests.setups.aliases import connect, new_database, server  # noqa: F401


@pytest.fixture
def sql(database):
    """Runs statements as one transaction would, deferred checks included. `$posting` is the ledger's table."""

    def run(*statements):
        with transaction.atomic(), connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement.replace("$", "kuatia_ledger_"))
            connection.check_constraints()

    return run
