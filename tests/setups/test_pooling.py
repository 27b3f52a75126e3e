import asyncio
from unittest import mock

import pytest
from asgiref.sync import ThreadSensitiveContext, sync_to_async
from django.db import connections

from kuatia_ledger import Ledger, errors
from kuatia_ledger.ledger.gathering import rounds
from tests import tools
from tests.books import Books
from tests.clusters import PgBouncer
from tests.gathering.callers import pay, run, together, told
from tests.ledger import test_fragments
from tests.setups import tour
from tests.setups.aliases import migrate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def bouncer(server):
    """It logs in as a role with no special rights, whose ledger is in a schema of its own."""
    if not PgBouncer.program:
        tools.missing("pgbouncer")
    # A worker that takes over another's tests can come back to this module, and the role then owns tables.
    if not server.sql("SELECT 1 FROM pg_roles WHERE rolname = 'tenant'"):
        server.sql("CREATE ROLE tenant LOGIN; ALTER ROLE tenant SET search_path = north")
    with PgBouncer(server, size=3, user="tenant") as bouncer:
        yield bouncer


@pytest.fixture
def bounced(server, bouncer, new_database, connect):
    def bounced(**options):
        name = new_database("template0")
        server.sql("CREATE SCHEMA north AUTHORIZATION tenant", database=name)
        alias = connect(bouncer.settings(name, OPTIONS=options))
        migrate(alias)
        return Books(Ledger(alias))

    return bounced


def test_everything_works_through_pgbouncer_in_transaction_mode(bounced):
    tour.walk(bounced())


def test_races_end_exactly_through_pgbouncer_and_its_restart_costs_one_retry(bouncer, bounced):
    books = bounced(server_side_binding=True)
    tour.run_races(books)
    with connections[books.ledger.using].cursor() as cursor:
        backends = {cursor.execute("SELECT pg_backend_pid()").fetchone() for _ in range(6)}
    assert len(backends) > 1, "the test proves nothing unless transactions change connections"
    books.open("ana")
    bouncer.stop()
    bouncer.start()
    with pytest.raises(errors.LedgerError) as lost:
        books.ledger.deposit("ana", "USD", 5_00, external="bank", key="top-up")
    assert lost.value.retryable
    books.deposit("ana", "5.00", key="top-up")
    assert books.balances("ana") == ["5.00"]


OPTIONS = {
    "pool": {"pool": {"min_size": 2, "max_size": 4}},
    "server-side binding, prepared": {"server_side_binding": True, "prepare_threshold": 0},
}


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("scenario", [tour.walk, tour.run_races])
def test_everything_works_with_the_drivers_options(server, new_database, connect, options, scenario):
    scenario(Books(Ledger(connect(server.settings(new_database(), OPTIONS=OPTIONS[options])))))


def test_the_portable_store_works_with_server_side_binding(server, new_database, connect, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TUNED_POSTGRESQL": False}
    tour.walk(Books(Ledger(connect(server.settings(new_database(), OPTIONS={"server_side_binding": True})))))


def test_server_side_binding_has_room_for_seventy_thousand_pieces(server, new_database, connect):
    alias = connect(server.settings(new_database(), OPTIONS={"server_side_binding": True}))
    test_fragments.test_seventy_thousand_pieces_can_be_spent_at_once(Books(Ledger(alias)))


def test_an_exhausted_pool_is_a_retryable_refusal(server, new_database, connect):
    alias = connect(server.settings(new_database(), OPTIONS={"pool": {"min_size": 1, "timeout": 0.5}}))
    books = Books(Ledger(alias))
    books.open("ana")
    connections[alias].close()
    with connections[alias].pool.connection(), pytest.raises(errors.LedgerUnavailable, match="pool"):
        books.ledger.deposit("ana", "USD", 5_00, external="bank")
    books.deposit("ana", "1.00")
    assert books.balances("ana") == ["1.00"]


@pytest.mark.parametrize("reads_first", [True, False])
def test_async_requests_that_hold_the_whole_pool_pay_on_it_and_others_are_gathered(
    server, new_database, connect, reads_first
):
    alias = connect(server.settings(new_database(), OPTIONS={"pool": {"min_size": 2, "timeout": 5}}))
    books = Books(Ledger(alias))
    books.open("shop")
    books.deposit("ana", "5.00")
    connections[alias].close()

    async def request(everyone):
        # As under ASGI, where each request has a thread, whose connection goes back when the request ends.
        async with ThreadSensitiveContext():
            try:
                if reads_first:
                    await books.ledger.abalance("ana", "USD")
                await everyone.wait()
                return await pay(books, "ana")
            finally:
                await sync_to_async(connections.close_all)()

    async def main():
        everyone = asyncio.Barrier(2)
        return await together(request(everyone), request(everyone))

    with mock.patch.object(rounds, "write", wraps=rounds.write) as gathered:
        assert told(run(main())) == ["Receipt"] * 2
    assert (gathered.called, books.balances("shop")) == (not reads_first, ["2.00"])
