"""A real streaming replica, held back on purpose."""

import copy

import pytest

from kuatia_ledger import Ledger, errors, reports
from kuatia_ledger.models import Transfer
from tests.books import Books
from tests.clusters import Postgres, Standby
from tests.setups import tour
from tests.setups.aliases import migrate

pytestmark = pytest.mark.slow


class ReadsOnTheReplica:
    def __init__(self, primary, replica):
        self.primary, self.replica = primary, replica

    def db_for_read(self, model, **hints):
        return self.replica

    def db_for_write(self, model, **hints):
        return self.primary

    def allow_relation(self, first, second, **hints):
        return True


@pytest.fixture(scope="module")
def standby():
    with Postgres(fsync="off") as primary, Standby(primary) as standby:
        yield standby


@pytest.fixture
def aliases(standby, connect):
    """The primary's and the replica's, which has caught up with the migrations."""
    [(name,)] = standby.primary.sql("SELECT 'ledger_' || txid_current()")
    standby.primary.sql(f"CREATE DATABASE {name}")
    primary = connect(standby.primary.settings(name))
    migrate(primary)
    standby.catch_up()
    return primary, connect(standby.settings(name))


def on(alias, books):
    moved = copy.copy(books)
    moved.ledger = Ledger(alias)
    return moved


def test_a_replica_serves_reports_the_feed_and_the_audit_and_refuses_writes(standby, aliases):
    primary, replica = aliases
    books = Books(Ledger(primary))
    tour.write_history(books)
    standby.catch_up()
    reader = on(replica, books)
    tour.read_history(reader)
    numbered = reader.ledger.events(limit=1_000)
    everything = books.ledger.events(limit=1_000)
    assert 0 < len(numbered) < len(everything)
    assert [event.hash for event in numbered] == [event.hash for event in everything[: len(numbered)]]
    for write in (
        lambda: reader.pay("ana", "busy", "1.00"),
        lambda: reader.pay("ana", "shop", "1.00"),
        lambda: reader.hold("ana", "1.00"),
        lambda: reader.ledger.freeze("ana"),
        lambda: reader.ledger.upkeep(),
    ):
        with pytest.raises(errors.LedgerUnavailable, match="write to the primary"):
            write()


@pytest.mark.parametrize("tuned", [True, False])
def test_no_operation_reads_the_replica_that_a_router_offers(standby, aliases, settings, tuned):
    primary, replica = aliases
    settings.DATABASE_ROUTERS = [ReadsOnTheReplica(primary, replica)]
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TUNED_POSTGRESQL": tuned}
    books = Books(Ledger())
    books.deposit("spent", "10.00")
    standby.fall_behind()
    books.pay("spent", "bank", "10.00")
    assert on(replica, books).balances("spent") == ["10.00"]
    assert reports.trial_balance(using=replica)[0].credit == 10_00
    with pytest.raises(errors.InsufficientFunds):
        books.pay("spent", "bank", "10.00")
    # The replica has none of the rows that this makes, so one read sent there would fail.
    tour.write_history(books)
    tour.read_history(books)
    assert Transfer.objects.count() == 1


def test_a_promoted_replica_carries_on(connect):
    with Postgres(fsync="off") as primary, Standby(primary) as standby:
        alias = connect(primary.settings())
        migrate(alias)
        books = Books(Ledger(alias))
        tour.write_history(books)
        standby.catch_up()
        primary.stop()
        standby.sql("SELECT pg_promote()")
        tour.carry_on(on(connect(standby.settings()), books))
