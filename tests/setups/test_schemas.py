import pytest

from kuatia_ledger import Ledger
from tests.books import Books
from tests.setups import tenants, tour
from tests.setups.aliases import add_alias, migrate, remove_alias

pytestmark = pytest.mark.slow

SCHEMAS = ("north", "south")


@pytest.fixture(scope="module")
def template(server, django_db_blocker):
    """Two ledgers beside a third in `public`."""
    server.sql("CREATE DATABASE tenants TEMPLATE migrated")
    with django_db_blocker.unblock():
        for schema in SCHEMAS:
            server.sql(f"CREATE SCHEMA {schema}", database="tenants")
            alias = add_alias(tenants.in_schema(server.settings("tenants"), schema))
            migrate(alias)
            remove_alias(alias)
    yield "tenants"
    # A worker that takes over another's tests can come back to this module.
    server.sql("DROP DATABASE tenants")


@pytest.fixture
def ledgers(server, new_database, template, connect):
    settings = server.settings(new_database(template))
    return [Books(Ledger(connect(tenants.in_schema(settings, schema)))) for schema in SCHEMAS]


@pytest.mark.parametrize("promise", tenants.PROMISES)
def test_ledgers_in_one_database(ledgers, promise):
    promise(*ledgers)


def test_removing_one_ledger_leaves_the_other_whole(ledgers):
    north, south = ledgers
    tour.write_history(north)
    migrate(south.ledger.using, "zero")
    tour.read_history(north)
    tour.carry_on(north)
