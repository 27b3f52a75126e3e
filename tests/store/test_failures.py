"""What the caller is told when the server or the connection fails during a payment."""

from contextlib import nullcontext
from unittest import mock

import pytest
from django.db import OperationalError, ProgrammingError, connection, transaction

from kuatia_ledger import errors
from kuatia_ledger.ledger import journal
from kuatia_ledger.store import store_for
from tests.books import race
from tests.clusters import wait_until
from tests.store.faults import Interruption, at_statement, cut, failing

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]


@pytest.mark.parametrize(
    ("around", "statement", "refusal"),
    [
        (nullcontext, "kuatia_load", errors.LedgerUnavailable),
        (nullcontext, "kuatia_write", errors.OutcomeUnknown),
        (transaction.atomic, "kuatia_write", errors.LedgerUnavailable),
    ],
)
def test_only_a_connection_lost_with_the_commit_leaves_doubt(ana, around, statement, refusal):
    with pytest.raises(refusal), around(), at_statement(statement, before=cut):
        ana.pay("ana", "luis", "1.00")
    ana.pay("ana", "luis", "2.00")
    assert ana.balances("luis") == ["2.00"]


def test_a_server_that_cannot_be_reached_leaves_no_doubt(ana):
    connection.close()
    with (
        mock.patch.dict(connection.settings_dict, NAME="no such database"),
        pytest.raises(errors.LedgerUnavailable),
    ):
        ana.ledger.deposit("luis", "USD", 1, external="bank")


def test_a_health_check_replaces_a_dead_connection_first(ana):
    cut()
    with mock.patch.multiple(connection, health_check_enabled=True, health_check_done=False):
        ana.ledger.pay("ana", "luis", "USD", 1_00)
    assert ana.balances("luis") == ["1.00"]


def test_a_session_that_the_server_ends_for_idling_is_a_lost_connection(ana):
    cursor, other = connection.cursor(), connection.copy()
    cursor.execute("SET idle_in_transaction_session_timeout = '1ms'")
    alive = f"SELECT true FROM pg_stat_activity WHERE pid = {connection.connection.info.backend_pid}"

    def idle():
        wait_until(lambda: not other.cursor().execute(alive).fetchone())
        other.close()

    with at_statement("kuatia_load", after=idle), pytest.raises(errors.OutcomeUnknown):
        ana.pay("ana", "luis", "1.00")


@pytest.mark.parametrize("ending", [cut, lambda: connection.close()], ids=["cut", "closed"])
def test_a_connection_that_cannot_be_rolled_back_is_replaced(ana, ending):
    def decide(*_):
        ending()
        raise Interruption

    with mock.patch.object(journal, "seal", decide), pytest.raises(Interruption):
        ana.pay("ana", "luis", "1.00")
    assert ana.balances("ana") == ["100.00"]


def test_a_deadlock_in_the_payments_own_transaction_never_reaches_the_caller(ana):
    with at_statement("kuatia_write", before=failing("40P01")):
        ana.pay("ana", "luis", "1.00")
    assert ana.balances("luis") == ["1.00"]


def test_a_payment_sees_the_latest_data_whatever_the_default(ana):
    levels = []

    def ask():
        levels.extend(connection.cursor().execute("SHOW transaction_isolation").fetchone())

    def pay():
        connection.cursor().execute("SET default_transaction_isolation = 'serializable'")
        with at_statement("kuatia_write", before=ask):
            ana.pay("ana", "luis", "1.00")

    race(pay)
    assert levels == ["read committed"]


def test_a_backend_that_chooses_the_schema_for_each_cursor_is_asked_for_each_payment(ana):
    def pay_as_two_tenants():
        wrapper = transaction.get_connection()

        class Tenanted(type(wrapper)):
            schema = "public"

            def _cursor(self, name=None):
                cursor = super()._cursor(name)
                cursor.execute(f"SET search_path = {self.schema}")
                return cursor

        wrapper.__class__ = Tenanted
        ana.ledger.pay("ana", "luis", "USD", 1_00)
        wrapper.schema = "tenant_with_no_ledger"
        with pytest.raises(ProgrammingError, match="does not exist"):
            ana.ledger.pay("ana", "luis", "USD", 1_00)

    race(pay_as_two_tenants)
    assert ana.balances("luis") == ["1.00"]


@pytest.mark.on("postgresql", "portable")
def test_a_connection_lost_before_the_commit_of_a_transaction_is_an_unknown_outcome(books):
    with pytest.raises(errors.OutcomeUnknown), books.ledger.transaction():  # noqa: PT012
        books.deposit("ana", "1.00")
        backend = connection.connection.info.backend_pid
        race(lambda: connection.cursor().execute("SELECT pg_terminate_backend(%s, 5000)", [backend]))
    assert books.balances("bank") == ["0.00"]


def test_a_failure_to_connect_is_a_refusal_even_if_the_server_is_back_when_it_is_explained(ana):
    connection.close()
    told = store_for(None).explain(OperationalError("the database system is not yet accepting connections"))
    assert isinstance(told, errors.LedgerUnavailable)
