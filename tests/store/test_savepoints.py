"""A payment that fails or replays within the caller's transaction leaves that transaction as it was."""

from contextlib import nullcontext, suppress
from unittest import mock

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import errors
from kuatia_ledger.store import keys, reserved_funds
from tests.books import race
from tests.store.faults import Interruption, at_statement, failing, impatiently, interrupt

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]


def test_a_timeout_in_looking_up_a_name_spares_the_callers_work(ana):
    ana.ledger.create_book("sales")
    other = connection.copy()
    with transaction.atomic():
        ana.pay("ana", "luis", "1.00")
        other.cursor().execute("BEGIN; LOCK kuatia_ledger_bookasset")
        connection.cursor().execute("SET LOCAL lock_timeout = '1ms'")
        try:
            with pytest.raises(errors.Contention):
                ana.pay("ana", "luis", "2.00", book="sales")
        finally:
            other.close()
    assert ana.balances("luis") == ["1.00"]


@pytest.mark.parametrize("statement", ["kuatia_write", "RELEASE"])
def test_a_statement_that_is_cancelled_before_it_begins_spares_the_callers_work(ana, statement):
    with transaction.atomic():
        ana.deposit("luis", "1.00")
        with at_statement(statement, before=failing("57014")), pytest.raises(errors.Contention):
            ana.ledger.deposit("luis", "USD", 2_00, external="bank")
    assert ana.balances("luis") == ["1.00"]


@pytest.mark.parametrize(("owner", "name"), [(reserved_funds, "on"), (keys, "find")])
def test_a_timeout_in_the_reads_that_follow_a_refusal_spares_the_callers_work(ana, owner, name):
    ana.open("eva", ceilings={"USD": 1})
    payee, amount = ("luis", "100.01") if owner is reserved_funds else ("eva", "1.00")
    timeout = failing("57014")
    with transaction.atomic():
        ana.deposit("luis", "1.00")
        with (
            mock.patch.object(owner, name, side_effect=lambda *_: timeout()),
            pytest.raises(errors.Contention),
        ):
            ana.pay("ana", payee, amount, key="rent")
    assert ana.balances("luis") == ["1.00"]


@pytest.mark.parametrize("statement", ["SAVEPOINT", "kuatia_load", "kuatia_write"])
def test_an_interruption_just_after_a_statement_undoes_that_payment_and_no_other(ana, statement):
    with transaction.atomic():
        for _ in range(2):
            ana.deposit("luis", "1.00")
            with at_statement(statement, after=interrupt), pytest.raises(Interruption):
                ana.ledger.pay("ana", "luis", "USD", 50_00)
        assert not impatiently(lambda: ana.pay("ana", "bank", "100.00")).replayed
    assert ana.balances("luis") == ["2.00"]


def test_an_interruption_just_after_the_release_undoes_nothing(ana):
    with transaction.atomic():
        ana.deposit("luis", "1.00")
        with at_statement("RELEASE", after=interrupt), pytest.raises(Interruption):
            ana.ledger.deposit("luis", "USD", 2_00, external="bank")
    assert ana.balances("luis") == ["3.00"]


@pytest.mark.parametrize("amount", ["1.00", "2.00"], ids=["replay", "conflict"])
def test_a_used_key_locks_no_funds(ana, amount):
    ana.pay("ana", "luis", "1.00", key="rent")
    with transaction.atomic():
        with nullcontext() if amount == "1.00" else pytest.raises(errors.IdempotencyConflict):
            assert ana.pay("ana", "luis", amount, key="rent").replayed
        assert not impatiently(lambda: ana.pay("ana", "luis", "1.00")).replayed


def test_a_deposit_refused_for_a_new_freeze_does_not_hold_up_its_lifting(ana):
    race(lambda: ana.ledger.freeze("ana"))
    with transaction.atomic():
        with pytest.raises(errors.AccountFrozen):
            ana.deposit("ana", "1.00")
        assert not isinstance(impatiently(lambda: ana.ledger.unfreeze("ana")), errors.Contention)


@pytest.mark.parametrize("amount", ["1.00", "100.01"], ids=["paid", "refused"])
def test_no_savepoint_is_left_behind(ana, amount):
    with transaction.atomic():
        with CaptureQueriesContext(connection) as captured, suppress(errors.InsufficientFunds):
            ana.pay("ana", "luis", amount)
        verbs = [query["sql"].split()[0] for query in captured]
        assert verbs.count("SAVEPOINT") == verbs.count("RELEASE") > 0


def test_a_conflict_is_the_callers_to_run_again(ana):
    with transaction.atomic():
        with at_statement("kuatia_write", before=failing("40P01")), pytest.raises(errors.Contention):
            ana.pay("ana", "luis", "1.00")
        ana.pay("ana", "luis", "2.00")
    assert ana.balances("luis") == ["2.00"]


def test_a_transaction_managed_by_hand_decides_the_payments_fate(ana):
    transaction.set_autocommit(False)
    try:
        ana.pay("ana", "luis", "1.00")
    finally:
        transaction.rollback()
        transaction.set_autocommit(True)
    assert ana.balances("luis") == ["0.00"]
