"""A host's own tests, for Django's test runner. Each opens the same books, so each needs the last to be gone."""

from django.db import transaction
from django.test import TestCase, TransactionTestCase

from kuatia_ledger import Ledger, Policy, audit
from kuatia_ledger.models import JournalLine, Transfer

from .models import Member, Order


class Trading:
    def setUp(self):
        self.ledger = Ledger()
        self.ledger.create_asset("USD", decimals=2)
        self.ledger.create_account("bank", policy=Policy.EXTERNAL)
        self.ledger.create_account("ana")

    def test_an_order_and_its_payment_commit_together(self):
        with transaction.atomic():
            receipt = self.ledger.deposit("ana", "USD", 5_00, external="bank", key="order-1")
            order = Order.objects.create(payment_id=receipt.transfer_id)
        assert not receipt.replayed
        assert Order.objects.get().payment.order_set.get() == order
        assert [event.seq for event in self.ledger.events()] == [1, 2, 3, 4]
        assert self.ledger.balance("ana", "USD") == 500

    def test_orders_and_lines_find_each_other(self):
        receipts = [self.ledger.deposit("ana", "USD", amount, external="bank") for amount in (1, 2)]
        first, _ = (Order.objects.create(payment_id=receipt.transfer_id) for receipt in receipts)
        lines = JournalLine.objects.filter(amount=1)
        assert Order.objects.get(payment__in=lines.values("transfer")) == first
        assert JournalLine.objects.filter(transfer__in=Order.objects.values("payment")).count() == 4

    def test_history_outlives_the_user_who_made_it(self):
        member = Member.objects.create(email="ana@example.com")
        self.ledger.deposit("ana", "USD", 5_00, external="bank", key="order-1", actor=member)
        Ledger(actor=member).freeze("ana")
        head = audit.verify().head
        member.delete()
        assert Transfer.objects.get().actor == "ana@example.com"
        assert self.ledger.account_history("ana")[-1].actor == "ana@example.com"
        assert audit.verify(head=head).problems == []


class RolledBack(Trading, TestCase):
    pass


class Flushed(Trading, TransactionTestCase):
    pass


class FlushedAgain(Trading, TransactionTestCase):
    reset_sequences = True
