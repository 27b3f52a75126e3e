import pytest
from django.test import TestCase

from kuatia_ledger import audit, errors
from kuatia_ledger.testing import capture_events, fund, funded_ledger


class HostTests(TestCase):
    @classmethod
    def setUpTestData(cls):
        cls.ledger = funded_ledger({"ana": "100.00", "shop": "0"})

    def test_a_test_case_can_read_its_events(self):
        with capture_events(self.ledger) as events:
            receipt = self.ledger.pay("ana", "shop", "USD", 25_00)
        assert [(event.kind, event.payload["transfer"]) for event in events] == [
            ("transfer.committed", receipt.transfer_id)
        ]
        assert events[0].seq == self.ledger.events()[-1].seq
        assert audit.verify().ok

    def test_more_funds_and_assets_can_be_added(self):
        fund(self.ledger, "ana", 50)
        assert self.ledger.balance(fund(self.ledger, "luis", "2.00"), "USD") == 2_00
        funded_ledger({"ana": "3"}, asset="JPY", decimals=0)
        assert {code: funds.total for code, funds in self.ledger.balances("ana").items()} == {
            "JPY": 3,
            "USD": 100_50,
        }

    def test_events_are_captured_from_a_block_that_raises(self):
        with pytest.raises(errors.AccountFrozen), capture_events(self.ledger) as events:
            self.ledger.pay(self.ledger.freeze("ana"), "shop", "USD", 1)
        assert [event.kind for event in events] == ["account.frozen"]


def test_a_ledger_without_funds_has_its_asset_and_its_bank(database):
    ledger = funded_ledger()
    ledger.deposit(ledger.create_account("ana"), "USD", 5, external="bank")
    assert ledger.balance("bank", "USD") == -5
