"""However a payment ends, it leaves the connection as it found it."""

from contextlib import nullcontext
from unittest import mock

import pytest
from django.db import DataError, InternalError, connection, transaction

from kuatia_ledger import errors, signals
from kuatia_ledger.ledger import journal
from kuatia_ledger.models import Account, Transfer
from tests.books import race
from tests.store.faults import Interruption

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]
either_way = pytest.mark.parametrize("around", [nullcontext, transaction.atomic], ids=["own", "callers"])


def holds_nothing():
    """Whether the connection is in the transaction that Django believes, with no lock on the ledger."""
    expected = "INTRANS" if connection.in_atomic_block else "IDLE"
    status = connection.connection.info.transaction_status.name
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid() AND locktype IN ('advisory', 'transactionid')"
            " AND (locktype = 'advisory' OR %s)",
            [not connection.in_atomic_block],
        )
        return (status, cursor.fetchone()) == (expected, (0,))


@either_way
def test_a_refusal_lets_go_of_everything(ana, around):
    with around():
        with pytest.raises(errors.InsufficientFunds):
            ana.pay("ana", "luis", "100.01")
        assert holds_nothing()
        ana.pay("ana", "luis", "1.00")
    assert ana.balances("ana", "luis") == ["99.00", "1.00"]


@either_way
def test_an_interruption_between_the_load_and_the_write_lets_go_of_everything(ana, around):
    with around():
        with mock.patch.object(journal, "seal", side_effect=Interruption), pytest.raises(Interruption):
            ana.pay("ana", "luis", "1.00")
        assert holds_nothing()
    assert ana.balances("ana") == ["100.00"]


@either_way
@pytest.mark.parametrize("first_blocked", ["kuatia_load", "kuatia_write"])
def test_a_hosts_wrapper_that_blocks_every_later_statement_cannot_keep_it_open(ana, around, first_blocked):
    blocked = []

    def blocker(execute, sql, *arguments):
        if blocked or first_blocked in sql:
            blocked.append(sql)
            raise Interruption
        return execute(sql, *arguments)

    with around():
        with connection.execute_wrapper(blocker), pytest.raises(Interruption):
            ana.pay("ana", "luis", "1.00")
        assert holds_nothing()
    assert ana.balances("ana") == ["100.00"]


def test_a_transaction_that_has_already_failed_stays_failed(ana):
    ana.pay("ana", "luis", "1.00")
    with transaction.atomic():
        connection.cursor().execute("SAVEPOINT kuatia")
        with pytest.raises(DataError):
            connection.cursor().execute("SELECT 1 / 0")
        for _ in range(2):
            with pytest.raises((InternalError, transaction.TransactionManagementError)):
                ana.pay("ana", "luis", "1.00")
    assert ana.balances("luis") == ["1.00"]


def test_a_transaction_begun_in_raw_sql_is_not_committed_along_with_a_payment(ana):
    ana.pay("ana", "luis", "1.00")
    connection.cursor().execute("BEGIN")
    with pytest.raises(Exception, match="autocommit"):
        ana.pay("ana", "luis", "1.00")
    connection.close()
    assert ana.balances("luis") == ["1.00"]


def test_a_deposit_is_not_refused_for_a_freeze_that_another_connection_has_lifted(ana):
    ana.ledger.freeze("ana")
    with pytest.raises(errors.AccountFrozen):
        ana.deposit("ana", "1.00")
    race(lambda: ana.ledger.unfreeze("ana"))
    ana.deposit("ana", "1.00")
    assert ana.balances("ana") == ["101.00"]


@either_way
def test_a_refused_payment_leaves_no_issuance_account(ana, around):
    with around():
        with pytest.raises(errors.InsufficientFunds):
            ana.ledger.pay("luis", "system:issuance", "USD", 1)
        assert not Account.objects.filter(code="system:issuance").exists()
        ana.ledger.pay("ana", "system:issuance", "USD", 1)
    assert ana.ledger.balance("system:issuance", "USD") == 1


def test_a_receiver_sees_the_payment_committed_and_can_make_another(ana):
    seen = []

    def tip(transfer_id, **_):
        signals.transfer_committed.disconnect(tip)
        seen.extend(race(Transfer.objects.filter(id=transfer_id).exists))
        ana.pay("luis", "ana", "0.10")

    signals.transfer_committed.connect(tip)
    ana.pay("ana", "luis", "1.00")
    assert (seen, ana.balances("luis")) == ([True], ["0.90"])


@either_way
def test_a_replay_raises_no_error_on_the_server(ana, around):
    failures = []

    def watch(execute, *arguments):
        try:
            return execute(*arguments)
        except Exception as error:
            failures.append(error)
            raise

    first = ana.pay("ana", "luis", "1.00", key="rent")
    with around(), connection.execute_wrapper(watch):
        again = ana.pay("ana", "luis", "1.00", key="rent")
    assert (again, failures) == ((first.transfer_id, True), [])


def test_a_receiver_can_place_a_hold_and_roll_it_back(ana):
    def hold(**_):
        signals.transfer_committed.disconnect(hold)
        ana.hold("luis", "0.10")
        with transaction.atomic():
            ana.hold("luis", "0.20")
            transaction.set_rollback(True)

    signals.transfer_committed.connect(hold)
    ana.pay("ana", "luis", "1.00")
    assert ana.funds("luis") == ["1.00", "0.90", "0.10"]


def test_a_deposit_that_sent_nothing_rolls_nothing_back(ana):
    warnings = []
    connection.connection.add_notice_handler(warnings.append)
    with pytest.raises(errors.UnknownAccount):
        ana.ledger.deposit("nobody", "USD", 1, external="bank")
    connection.close()
    assert warnings == []
