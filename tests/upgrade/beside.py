"""What release 1.0 lacks, used by the present release, and what a process of 1.0 then makes of it."""

from contextlib import ExitStack

from django.db import IntegrityError, OperationalError, connection, transaction
from program import _refused, ledger

from kuatia_ledger import Policy, errors, reports
from kuatia_ledger.models import Transfer

_snapshot = ExitStack()


def freeze_debits():
    for code in ("watched", "refrozen", "renamed", "cleared"):
        ledger.create_account(code)
        ledger.freeze(code, debits_only=True)
        _credit(code)


def meet_freezes():
    assert ledger.account("watched").frozen
    _refused(errors.AccountFrozen, ledger.pay, "watched", "shop", "USD", 1)
    _refused(errors.AccountFrozen, _credit, "watched")
    ledger.unfreeze("cleared")
    ledger.unfreeze("refrozen")
    ledger.freeze("refrozen")
    ledger.update_account("renamed", name="Another")


def check_freezes():
    """Nothing that the old release did has left a freeze looser than it meant."""
    _credit("watched")
    ledger.pay("cleared", "watched", "USD", 1)
    for code in ("refrozen", "renamed"):
        assert not ledger.account(code).debits_only
        _refused(errors.AccountFrozen, _credit, code)


def _credit(code):
    ledger.deposit(code, "USD", 1, external="bank")


def refund_some():
    """Neither account has a floor, so only the guards stand between the old release and paying back twice."""
    for code in ("buyer", "seller"):
        ledger.create_account(code, policy=Policy.SYSTEM)
    sale, restored = (ledger.pay("buyer", "seller", "USD", 100) for _ in range(2))
    refund, undone = ledger.refund(sale, 60), ledger.reverse(ledger.refund(restored, 30))
    return [receipt.transfer_id for receipt in (sale, refund, restored, undone)]


def meet_refunds(ids):
    sale, refund, restored, undone = ids
    count = Transfer.objects.count()
    _refused(IntegrityError, ledger.reverse, sale)
    _refused(IntegrityError, ledger.reverse, undone)
    _refused(ValueError, ledger.reverse, refund)
    assert Transfer.objects.count() == count
    assert (ledger.transfer(sale).reversal, ledger.transfer(refund).reverses) == (None, None)
    ledger.reverse(restored)
    ledger.pay("seller", "buyer", "USD", 1)
    ledger.upkeep()
    assert "refund" in [event.payload.get("kind") for event in ledger.events(limit=10_000)]
    assert ledger.balance("seller", "USD") == 39
    assert all(trial.balanced for trial in reports.trial_balance())


def finish_refunds(ids):
    sale, _, restored, _ = ids
    assert (ledger.refundable(sale), ledger.refundable(restored)) == (40, 0)
    ledger.refund(sale)
    assert ledger.balance("seller", "USD") == -1


def open_snapshot():
    sale = ledger.pay("buyer", "seller", "USD", 100)
    _snapshot.enter_context(transaction.atomic())
    with connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        cursor.execute("SELECT 1")
    return sale.transfer_id


def refund_part_of(sale):
    """From a new posting, so that the old release finds none changed that it would spend."""
    ledger.deposit("seller", "USD", 1_000, external="bank")
    ledger.refund(sale, 60)


def reverse_on_the_snapshot(sale):
    ledger.reverse(sale)
    _refused(OperationalError, _snapshot.close)
    assert ledger.transfer(sale).reversal is None
