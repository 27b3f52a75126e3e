"""Two ledgers on different workers of a Citus cluster."""

import secrets

import pytest

from kuatia_ledger import Ledger, TransferBuilder, audit
from kuatia_ledger.models import Summary
from kuatia_ledger.store.caches import summaries
from tests import clusters
from tests.books import Books
from tests.setups import tenants, tour
from tests.setups.aliases import migrate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def coordinator(server):
    if not server.sql("SELECT 1 FROM pg_available_extensions WHERE name = 'citus'"):
        pytest.skip("needs a PostgreSQL that has Citus")
    with clusters.citus(fsync="off") as coordinator:
        yield coordinator


@pytest.fixture
def ledgers(coordinator, connect):
    workers = coordinator.sql("SELECT * FROM citus_get_active_worker_nodes()")
    schemas = [f"kuatia_test_{secrets.token_hex(4)}" for _ in workers]
    aliases = [connect(tenants.in_schema(coordinator.settings(), schema)) for schema in schemas]
    for schema, alias, worker in zip(schemas, aliases, workers, strict=True):
        coordinator.sql(f"CREATE SCHEMA {schema}")
        migrate(alias)
        coordinator.sql("SELECT citus_schema_distribute(%s)", [schema])
        if workers_of(coordinator, schema) != [worker]:
            coordinator.sql(
                "SELECT citus_schema_move(%s, %s, %s::integer, 'block_writes')", [schema, *worker]
            )
        assert workers_of(coordinator, schema) == [worker]
    return [Books(Ledger(alias)) for alias in aliases]


def workers_of(coordinator, schema):
    sql = "SELECT DISTINCT nodename, nodeport FROM citus_shards WHERE table_name::text LIKE %s"
    return coordinator.sql(sql, [f"{schema}.%"])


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
