import os
import re

import pytest
from django.db import connection, transaction

from kuatia_ledger.sql.definitions import REGISTERED
from tests.setups.aliases import connect, new_database, server  # noqa: F401
from tests.setups.roles import GRANTS


class Session:
    """Runs statements as one transaction would, deferred checks included. `$posting` is the ledger's real table."""

    def __init__(self):
        self.before, self.after = (), ()

    def __call__(self, *statements):
        with transaction.atomic(), connection.cursor() as cursor:
            for statement in (*self.before, *statements):
                cursor.execute(re.sub(r"\$(?=[a-z])", "public.kuatia_ledger_", statement))
            connection.check_constraints()
            for statement in self.after:
                cursor.execute(statement)

    def become_the_app(self):
        """From now on as the documented role, with an idle stand-in for every table and function.

        The test's own queries still see the real tables. Its transaction takes the role away with it.
        """
        role, ledger = f"app_{os.getpid()}", REGISTERED["kuatia_ledger"]
        tables = [
            name for name in connection.introspection.table_names() if name.startswith("kuatia_ledger_")
        ]
        self.before = (f"SET LOCAL ROLE {role}", "SET LOCAL search_path = pg_temp, public")
        self.after = ("RESET ROLE", "SET LOCAL search_path = public, pg_temp")
        with connection.cursor() as cursor:
            cursor.execute(re.sub(r"\bapp\b", role, GRANTS))
        self(
            *(f"CREATE TEMPORARY TABLE {table} (LIKE public.{table})" for table in tables),
            *(
                f"CREATE FUNCTION pg_temp.{name}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'"
                for name in {function.name for function in ledger.functions}
            ),
            "CREATE FUNCTION pg_temp.kuatia_require(boolean, text) RETURNS void LANGUAGE sql AS ''",
        )


@pytest.fixture
def sql(database):
    return Session()
