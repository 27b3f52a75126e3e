import pytest
from django.core import checks
from django.core.management import call_command
from django.db import connection

from kuatia_ledger.sql.definitions import REGISTERED

pytestmark = pytest.mark.on("postgresql")


def warnings(*databases):
    messages = checks.run_checks(tags=[checks.Tags.database], databases=databases)
    return [message.msg for message in messages if message.id == "kuatia_ledger.W001"]


@pytest.mark.on("postgresql", "sqlite")
def test_a_migrated_database_passes(database):
    assert warnings(database) == []


def test_the_check_knows_every_guard_that_is_installed(database):
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT relname, tgname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid "
            "WHERE NOT tgisinternal AND pg_table_is_visible(c.oid) AND relname LIKE 'kuatia_ledger%'"
        )
        assert set(cursor.fetchall()) == {
            trigger[:2] for app in REGISTERED.values() for trigger in app.triggers
        }


@pytest.mark.parametrize(
    ("damage", "report"),
    [
        (
            "DROP TRIGGER kuatia_no_delete ON $posting",
            "kuatia_no_delete on kuatia_ledger_posting is missing.",
        ),
        ("ALTER TABLE $event DISABLE TRIGGER kuatia_no_update", "on kuatia_ledger_event is disabled."),
        ("ALTER TABLE $event ENABLE REPLICA TRIGGER kuatia_no_update", "on kuatia_ledger_event is disabled."),
        ("SET LOCAL session_replication_role = replica", "is disabled; and "),
    ],
)
def test_a_guard_that_would_not_fire_is_reported(sql, damage, report):
    sql(damage)
    [warning] = warnings("default")
    assert report in warning


@pytest.mark.also("sqlite", "other")
def test_the_check_reads_no_database_unless_asked(database, django_assert_num_queries):
    # From 6.1, Django's own check of JSON fields asks SQLite what it supports.
    with django_assert_num_queries(0):
        call_command("check", verbosity=0)


def test_a_database_without_the_tables_is_not_reported(sql):
    sql("SET LOCAL search_path = pg_catalog")
    assert warnings("default") == []


def test_missing_guards_do_not_stop_the_migration_that_installs_them(books):
    old = books.ledger.transfer(books.deposit("ana", "2.00", "3.00"))
    connection.check_constraints()
    call_command("migrate", "kuatia_ledger", "0001", verbosity=0)
    assert "is missing" in warnings("default")[0]
    call_command("migrate", "kuatia_ledger", verbosity=0, skip_checks=False)
    assert warnings("default") == []
    assert books.ledger.transfer(books.pay("ana", "luis", "2.00")).seq == old.seq + 1
    assert books.balances("ana", "luis") == ["3.00", "2.00"]
