"""How the SQL gets from one release to the next, and back."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import invalidate_caches
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import IntegrityError, connections, models, transaction
from django.db.migrations import AddField
from django.db.migrations.executor import MigrationExecutor

from kuatia_ledger import Ledger, audit, sql
from kuatia_ledger.audit import guards
from kuatia_ledger.sql.definitions import REGISTERED, Definitions
from kuatia_ledger.sql.installation import Installation
from tests.books import Books
from tests.clusters import wait_until
from tests.setups.aliases import migrate

NOTES = "kuatia_ledger_notes"
NOTE = f"{NOTES}_note"
DEFINITIONS = """
    SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL SELECT pg_get_functiondef(oid) FROM pg_proc WHERE proname LIKE 'kuatia%' ORDER BY 1"""
WAITING = "SELECT 1 FROM pg_locks WHERE NOT granted"
MIGRATION = """
from django.db import migrations, models
from kuatia_ledger import sql

class Migration(sql.MigrationBesidePayments):
    dependencies = [{}]
    operations = [{}]
"""


@pytest.fixture
def alias(server, new_database, connect):
    return connect(server.settings(new_database()))


@pytest.fixture
def books(alias):
    books = Books(Ledger(alias))
    books.deposit("ana", "5.00")
    return books


@pytest.fixture
def notes(alias, tmp_path, settings, monkeypatch):
    """An optional app with an append-only table, to which its second migration adds a column."""
    first = """migrations.CreateModel("Note", [("id", models.IntegerField(primary_key=True)),
        ("account", models.ForeignKey("kuatia_ledger.Account", models.DO_NOTHING, null=True))])"""
    second = 'migrations.AddField("note", "text", models.TextField(null=True))'
    sources = {
        "__init__": "",
        "migrations/__init__": "",
        "migrations/0001_initial": MIGRATION.format(("kuatia_ledger", "0003_present_sql"), first),
        "migrations/0002_text": MIGRATION.format((NOTES, "0001_initial"), second),
    }
    (tmp_path / NOTES / "migrations").mkdir(parents=True)
    for name, source in sources.items():
        (tmp_path / NOTES / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    invalidate_caches()
    settings.INSTALLED_APPS = [*settings.INSTALLED_APPS, NOTES]
    texts = sql.Trigger(NOTE, "kuatia_no_secrets", "BEFORE INSERT", "FOR EACH ROW WHEN (NEW.text = 'secret')")
    monkeypatch.setitem(REGISTERED, NOTES, Definitions([], [*sql.append_only(NOTE), texts]))
    settings.DATABASE_ROUTERS = []
    call_command("migrate", NOTES, database=alias, verbosity=0)
    yield
    for name in [name for name in sys.modules if name.startswith(NOTES)]:
        del sys.modules[name]


def run(alias, statement):
    with connections[alias].cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None


def reinstall(alias):
    call_command("kuatia_verify", "--reinstall-guards", database=alias, stdout=StringIO())


def in_thread(pool, alias, call):
    def work():
        try:
            return call()
        finally:
            connections[alias].close()

    return pool.submit(work)


def test_the_first_releases_sql_never_changes(request):
    def git(*arguments):
        return subprocess.run(["git", *arguments], capture_output=True, cwd=request.config.rootpath)

    listed = git("ls-tree", "--name-only", "b9dd2b6:kuatia_ledger/sql")
    if listed.returncode:
        pytest.skip("the repository's history is not here")
    names = [name for name in listed.stdout.decode().split() if name.endswith(".sql")]
    released = {name: git("show", f"b9dd2b6:kuatia_ledger/sql/{name}").stdout for name in names}
    kept = (request.config.rootpath / "kuatia_ledger/sql/release_1_0").glob("*.sql")
    assert {path.name: path.read_bytes() for path in kept} == released != {}


def test_an_upgraded_ledger_has_the_same_sql_as_one_installed_afresh(alias):
    upgraded = run(alias, DEFINITIONS)
    reinstall(alias)
    assert run(alias, DEFINITIONS) == upgraded


def test_reinstalling_mends_every_kind_of_damage_and_touches_no_row(books, alias, notes):
    sound, head = run(alias, DEFINITIONS), audit.verify(alias).head
    run(
        alias,
        f"""DROP FUNCTION kuatia_check_transfer CASCADE; DROP TRIGGER kuatia_no_delete ON {NOTE};
        ALTER TABLE kuatia_ledger_event DISABLE TRIGGER kuatia_no_update;
        ALTER FUNCTION kuatia_check_lines RESET search_path;
        CREATE OR REPLACE FUNCTION kuatia_refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'""",
    )
    assert sorted(guards.faults(alias)) == [
        "kuatia_balanced on kuatia_ledger_transfer is missing",
        f"kuatia_no_delete on {NOTE} is missing",
        "kuatia_no_update on kuatia_ledger_event is disabled",
        "the function kuatia_check_lines is not this release's",
        "the function kuatia_check_transfer is missing",
        "the function kuatia_refuse is not this release's",
    ]
    reinstall(alias)
    assert (guards.faults(alias), run(alias, DEFINITIONS), audit.verify(alias).head) == ([], sound, head)


def test_reinstalling_is_refused_while_a_migration_is_pending(alias):
    migrate(alias, "0002")
    with pytest.raises(CommandError, match="Run migrate"):
        reinstall(alias)


def test_migrate_replaces_a_trigger_whose_definition_has_changed(alias, notes):
    run(alias, f"INSERT INTO {NOTE} (id) VALUES (1)")
    REGISTERED[NOTES] = Definitions([], [sql.fixed(NOTE, "id")])
    assert guards.faults(alias) == [f"kuatia_no_update on {NOTE} is not this release's"]
    migrate(alias)
    run(alias, f"UPDATE {NOTE} SET text = 'edited'")
    with pytest.raises(IntegrityError, match="refused"):
        run(alias, f"UPDATE {NOTE} SET id = 2")


def test_an_older_releases_migrate_leaves_a_newer_ones_sql_alone(alias):
    run(
        alias,
        "INSERT INTO django_migrations (app, name, applied) VALUES ('kuatia_ledger', '0999_later', now())",
    )
    run(alias, "ALTER FUNCTION kuatia_check_lines RESET search_path")
    newer = run(alias, DEFINITIONS)
    migrate(alias)
    assert run(alias, DEFINITIONS) == newer


def test_going_back_refuses_before_it_drops_a_row_or_a_value(books, alias, notes):
    run(alias, f"INSERT INTO {NOTE} (id, text) VALUES (1, 'kept')")
    before = run(alias, DEFINITIONS), run(alias, "SELECT * FROM django_migrations")
    with pytest.raises(CommandError, match=rf"would drop data: .*{NOTE}\b"):
        migrate(alias, "0001")
    with pytest.raises(CommandError, match=f"would drop data: {NOTE}.text"):
        call_command("migrate", NOTES, "0001", database=alias, verbosity=0)
    assert (run(alias, DEFINITIONS), run(alias, "SELECT * FROM django_migrations")) == before

    migrate(alias, "zero")
    left = "SELECT relname FROM pg_class UNION ALL SELECT proname FROM pg_proc"
    assert [name for (name,) in run(alias, left) if name.startswith("kuatia")] == []


def test_an_optional_app_goes_back_over_an_empty_column_and_is_removed_by_zero(books, alias, notes):
    run(alias, f"INSERT INTO {NOTE} (id) VALUES (1)")
    for target in ("0001", "0002"):
        call_command("migrate", NOTES, target, database=alias, verbosity=0)
    with pytest.raises(IntegrityError, match="refused"):
        run(alias, f"DELETE FROM {NOTE}")
    call_command("migrate", NOTES, "zero", database=alias, verbosity=0)
    assert guards.faults(alias) == []
    books.pay("ana", "luis", "1.00")


def test_the_guards_as_they_are_adapted_for_citus_still_guard(books, alias):
    installation = Installation.on(connections[alias])
    installation.on_citus = True
    installation.install(REGISTERED["kuatia_ledger"])
    assert installation.faulty_functions(REGISTERED["kuatia_ledger"]) == {}
    assert [fault.split()[2] for fault in guards.faults(alias)] == [
        "kuatia_check_lines",
        "kuatia_check_postings",
    ]
    books.pay("ana", "luis", "1.00")
    with pytest.raises(IntegrityError, match="new transfer"):
        run(
            alias,
            "UPDATE kuatia_ledger_posting SET status = 'consumed', consumed_by_seq = 1 WHERE status = 'active'",
        )


def add_a_column(alias):
    migration = sql.MigrationBesidePayments("0999_later", "kuatia_ledger")
    link = models.ForeignKey("kuatia_ledger.Posting", models.DO_NOTHING, null=True, related_name="+")
    migration.operations = [AddField("transfer", "later", link)]
    executor = MigrationExecutor(connections[alias])
    executor.apply_migration(executor.loader.project_state(), migration)


@pytest.mark.parametrize("change", [reinstall, add_a_column])
def test_a_change_that_waits_for_a_long_transaction_lets_payments_pass(books, alias, server, change):
    books.open("luis")

    def pay():
        run(alias, "SET lock_timeout = '5s'")
        return books.deposit("luis", "1.00")

    with ThreadPoolExecutor(2) as pool:
        with transaction.atomic(alias):
            books.deposit("ana", "1.00")
            changing = in_thread(pool, alias, lambda: change(alias))
            wait_until(lambda: server.sql(WAITING))
            in_thread(pool, alias, pay).result()
            books.pay("ana", "luis", "2.00", key="rent")
            assert not changing.done()
        changing.result()
    assert books.balances("ana", "luis") == ["4.00", "3.00"]
