import pytest
from django.core.management import CommandError, call_command
from django.db import ProgrammingError, connections

from kuatia_ledger import Ledger, health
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


def test_a_role_that_can_only_read_gets_the_same_health(server, new_database, connect):
    name = new_database()
    grants = "CREATE ROLE monitor LOGIN; GRANT SELECT ON ALL TABLES IN SCHEMA public TO monitor"
    server.sql(grants, database=name)
    owner, monitor = connect(server.settings(name)), connect(server.settings(name, USER="monitor"))
    Books(Ledger(owner)).deposit("ana", "1.00")
    theirs, ours = health.check(owner), health.check(monitor)
    assert [one.code for one in ours.problems] == ["upkeep_stopped"]
    assert (ours.problems, ours.figures.keys()) == (theirs.problems, theirs.figures.keys())
