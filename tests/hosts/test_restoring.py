"""A restored ledger verifies, replays its keys, carries its feed on, and is guarded."""

import copy

import pytest
from django.core.management import call_command

from kuatia_ledger import Ledger, audit
from kuatia_ledger.audit import guards
from tests.books import Books
from tests.setups import tour

pytestmark = pytest.mark.slow


def assert_restored(original, alias):
    restored = copy.copy(original)
    restored.ledger = Ledger(alias)
    assert restored.rows() == original.rows()
    assert audit.verify(alias, head=audit.verify(original.ledger.using).head).problems == []
    assert guards.faults(alias) == []
    tour.read_history(restored)
    tour.carry_on(restored)


def test_pg_dump_restores_into_an_empty_database(server, new_database, connect):
    source, target = new_database(), new_database("template0")
    books = Books(Ledger(connect(server.settings(source))))
    tour.write_history(books)
    server.run("pg_dump", "--format=custom", "--file=ledger.dump", server.url(source))
    server.run("pg_restore", "--single-transaction", "--dbname", server.url(target), "ledger.dump")
    assert_restored(books, connect(server.settings(target)))


@pytest.mark.parametrize(
    ("source", "target", "use_tz"),
    [("postgresql", "postgresql", True), ("sqlite", "postgresql", False), ("postgresql", "sqlite", False)],
)
def test_dumpdata_restores_into_a_migrated_database(new_ledger, tmp_path, settings, source, target, use_tz):
    settings.USE_TZ, settings.TIME_ZONE = use_tz, "America/New_York"
    books, alias, file = Books(Ledger(new_ledger(source))), new_ledger(target), tmp_path / "ledger.json"
    tour.write_history(books)
    call_command("dumpdata", "kuatia_ledger", database=books.ledger.using, output=file, verbosity=0)
    call_command("loaddata", file, database=alias, verbosity=0)
    assert_restored(books, alias)
