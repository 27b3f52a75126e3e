"""`with_refundable` gives for many transfers what `Ledger.refundable` gives for one."""

import pytest

from kuatia_ledger import TransferBuilder, UpTo
from kuatia_ledger.models import Transfer
from kuatia_ledger.sagas import PayStep
from tests.ledger.test_refunds import Shipping

HUGE = 10**30


@pytest.mark.commits
def test_it_agrees_with_the_ledger_on_every_kind_of_transfer(books, database, django_assert_num_queries):
    ledger = books.ledger
    books.deposit("ana", "1000.00"), books.deposit("luis", "100.00"), books.open("shop", "fees", "agent")
    ledger.create_asset("WEI", 0)

    def paying(*movements):
        builder = TransferBuilder()
        for movement in movements:
            builder.pay(*movement)
        return ledger.commit(builder.build())

    sale = paying(("ana", "shop", "USD", 100), ("shop", "fees", "USD", 10), ("bank", "ana", "WEI", HUGE))
    ledger.refund(sale, 7, asset="USD"), ledger.refund(sale, 1, asset="WEI")
    ledger.reverse(ledger.refund(sale, 20, asset="USD"))
    ledger.refund(paying(("ana", "shop", "USD", 200)))
    ledger.reverse(paying(("ana", "shop", "USD", 300)))
    paying(("ana", "shop", "USD", 400), ("luis", "shop", "USD", 400))
    drawn = ledger.commit(TransferBuilder().draw([UpTo("luis", 20), "ana"], "shop", "USD", 60).build())
    ledger.refund(drawn, 40, to="last")
    twice = ledger.commit(TransferBuilder().draw([UpTo("luis", 20), "luis"], "shop", "USD", 70).build())
    ledger.refund(twice, 9, to="last")
    spent = paying(("ana", "agent", "USD", 500))
    paying(("agent", "shop", "USD", 500))
    ledger.refund(spent, 50, shortfall_to="bank")
    ledger.capture(ledger.hold("ana", "USD", 700), "shop", 600)
    ledger.capture(ledger.hold("ana", "USD", 900, authority="agent"), {"shop": 800, "ana": 5, "agent": 3})
    ledger.run_saga([PayStep("ana", "shop", "USD", 1_000), Shipping()])
    ledger.run_saga([PayStep("ana", "shop", "USD", 1_100)])

    for asset, sums in {
        "USD": {61, 93, 450, 500, 600, 803, 1_100, 100_00, 1000_00},
        "WEI": {HUGE - 1},
    }.items():
        rows = Transfer.objects.with_refundable(ledger.asset(asset))
        with django_assert_num_queries(1, using=database):
            left = dict(rows.values_list("id", "refundable"))
        assert left == {id: ledger.refundable(id, asset) for id in left}
        assert {row.refundable for row in rows.filter(refundable__gt=0)} == sums
