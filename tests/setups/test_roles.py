import pytest
from django.core.management import CommandError, call_command
from django.db import ProgrammingError, connections

from kuatia_ledger import Ledger
from tests.books import Books
from tests.setups import tour
from tests.setups.roles import GRANTS


def test_a_role_that_owns_nothing_runs_the_ledger_and_cannot_lift_its_guards(server, new_database, connect):
    name = new_database()
    server.sql(GRANTS, database=name)
    alias = connect(server.settings(name, USER="app"))
    tour.walk(Books(Ledger(alias)))
    for statement in (
        "ALTER TABLE kuatia_ledger_posting DISABLE TRIGGER USER",
        "DROP FUNCTION kuatia_refuse CASCADE",
        "SET session_replication_role = replica",
        "TRUNCATE kuatia_ledger_asset CASCADE",
    ):
        with pytest.raises(ProgrammingError, match=r"must be owner|permission denied"):
            connections[alias].cursor().execute(statement)
    server.sql("REVOKE ALL ON kuatia_ledger_reconciliation_bankaccount FROM app", database=name)
    with pytest.raises(
        CommandError, match=r"permission denied for table .*bankaccount\. .* repeat the role's"
    ):
        call_command("kuatia_verify", database=alias)
