from django.test import TestCase

from kuatia_ledger import audit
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
        assert self.ledger.events()[-1] == events[0]
        assert audit.verify().ok

    def test_more_funds_and_assets_can_be_added(self):
        fund(self.ledger, "ana", "0.50")
        funded_ledger({"ana": "3"}, asset="JPY", decimals=0)
        assert {code: funds.total for code, funds in self.ledger.balances("ana").items()} == {
            "JPY": 3,
            "USD": 100_50,
        }
