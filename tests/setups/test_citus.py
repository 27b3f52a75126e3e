"""Two ledgers on different workers. `DATABASE_URL` must name the coordinator of a Citus cluster with two or more."""

import os
import secrets

import dj_database_url
import psycopg
import pytest

from kuatia_ledger import Ledger, TransferBuilder, audit
from kuatia_ledger.models import Summary
from kuatia_ledger.store.caches import summaries
from tests.books import Books
from tests.setups import tenants, tour
from tests.setups.aliases import migrate


@pytest.fixture
def coordinator():
    with psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as connection:
        if not connection.execute("SELECT FROM pg_extension WHERE extname = 'citus'").rowcount:
            pytest.skip("needs a DATABASE_URL with Citus")
        yield connection


@pytest.fixture
def ledgers(coordinator, connect):
    settings = dj_database_url.parse(os.environ["DATABASE_URL"])
    workers = coordinator.execute("SELECT * FROM citus_get_active_worker_nodes()").fetchall()
    schemas = [f"kuatia_test_{secrets.token_hex(4)}" for _ in range(2)]
    try:
        aliases = [connect(tenants.in_schema(settings, schema)) for schema in schemas]
        for schema, alias, worker in zip(schemas, aliases, workers[:2], strict=True):
            coordinator.execute(f"CREATE SCHEMA {schema}")
            migrate(alias)
            coordinator.execute("SELECT citus_schema_distribute(%s)", [schema])
            if workers_of(coordinator, schema) != [worker]:
                move = "SELECT citus_schema_move(%s, %s, %s::integer, 'block_writes')"
                coordinator.execute(move, [schema, *worker])
            assert workers_of(coordinator, schema) == [worker]
        yield [Books(Ledger(alias)) for alias in aliases]
    finally:
        coordinator.execute(f"DROP SCHEMA IF EXISTS {', '.join(schemas)} CASCADE")


def workers_of(coordinator, schema):
    sql = "SELECT DISTINCT nodename, nodeport FROM citus_shards WHERE table_name::text LIKE %s"
    return coordinator.execute(sql, [f"{schema}.%"]).fetchall()


@pytest.mark.parametrize("promise", tenants.PROMISES)
def test_ledgers_on_different_workers(ledgers, promise):
    promise(*ledgers)


def test_everything_works_on_a_worker(ledgers):
    tour.walk(ledgers[0])


def test_races_end_exactly_on_a_worker(ledgers):
    tour.run_races(ledgers[1])


def test_every_job_of_upkeep_does_its_work_on_a_worker(ledgers, monkeypatch):
    books = ledgers[0]
    monkeypatch.setattr(summaries, "BUSY", 2)
    books.deposit("ana", "9.00")
    books.open("shop")
    books.ledger.commit_many([TransferBuilder().pay("ana", "shop", "USD", 1).build()] * 300)
    done = books.ledger.upkeep()
    assert (done.deferred, done.postings_merged, done.checkpoints_laid > 0) == (0, 299, True)
    assert Summary.objects.using(books.ledger.using).filter(groups__isnull=False).count() == 2
    assert audit.verify(using=books.ledger.using).problems == []
