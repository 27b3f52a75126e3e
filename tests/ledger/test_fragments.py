from datetime import timedelta

import pytest

from kuatia_ledger import TransferBuilder
from kuatia_ledger.ledger.upkeep import consolidation
from kuatia_ledger.models import Transfer


def test_credits_change_and_consolidation_follow_the_unit(books):
    books.ledger.update_asset("USD", unit=100_00)
    books.deposit("ana", "250.00")
    assert books.postings("ana") == ["100.00", "100.00", "50.00"]
    books.deposit("luis", "20000.01")
    assert (len(books.postings("luis")), books.postings("luis")[0]) == (100, "200.01")
    books.pay("luis", "ana", "70.00")
    assert books.postings("luis")[-2:] == ["199.02", "130.01"]
    assert books.ledger.consolidate("ana", "USD") == 0
    books.deposit("ana", "30.00")
    assert books.ledger.consolidate("ana", "USD") == 1
    assert books.postings("ana") == ["100.00", "100.00", "100.00", "50.00"]


def test_upkeep_merges_many_or_offsetting_postings_and_changes_no_balance(books):
    books.ledger.commit_many([books.intent("bank", "fees", "0.01")] * 40)
    books.deposit("ana", "1.00", "2.00")
    books.pay("ana", "bank", "0.50")
    books.hold("fees", "0.01")
    books.ledger.freeze("fees")
    books.ledger.upkeep()
    assert [books.postings(code) for code in ("fees", "ana", "bank")] == [
        ["0.39", "0.01"],
        ["1.50", "1.00"],
        ["-2.90"],
    ]
    assert books.ledger.upkeep().postings_merged == 0
    assert not Transfer.objects.filter(kind="bookkeeping", lines__isnull=False).exists()


def test_accounts_that_are_merged_together_each_keep_their_own(books, monkeypatch, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"CONSOLIDATE_ABOVE": 2}
    monkeypatch.setattr(consolidation, "_TOGETHER", 7)
    ledger, shops = books.ledger, {f"shop{n}": n for n in range(1, 6)}
    ledger.create_asset("EUR", decimals=2)
    books.open(*shops)
    for asset, scale in (("USD", 1), ("EUR", 100)):
        funding = TransferBuilder()
        for shop, amount in [*shops.items()] * 3:
            funding.deposit(shop, asset, amount * scale, external="bank")
        ledger.commit(funding.build())
    assert ledger.upkeep().postings_merged == 20
    for shop, amount in shops.items():
        held = ledger.account(shop).postings.live().values_list("asset__code", "amount")
        assert sorted(held) == [("EUR", 300 * amount), ("USD", 3 * amount)]
    assert Transfer.objects.filter(kind="bookkeeping").count() == 10


@pytest.mark.slow
@pytest.mark.on("sqlite")
def test_seventy_thousand_pieces_can_be_spent_at_once(books):
    """tests/setups runs this on PostgreSQL."""
    books.open("ana", "luis")
    books.ledger.update_asset("USD", unit=1)
    funding = TransferBuilder().debit("bank", "USD", 70_000)
    for _ in range(700):
        funding.credit("ana", "USD", 100)
    books.ledger.commit(funding.build())
    assert books.ledger.transfer(books.pay("ana", "luis", "700.00")).consumed_count == 70_000
    assert books.balances("ana", "luis") == ["0.00", "700.00"]


def test_small_payments_from_a_large_balance_add_no_fragments(books):
    books.ledger.update_asset("USD", unit=100_00)
    books.deposit("treasury", "100000000.00")
    for _ in range(5):
        books.pay("treasury", "shop", "10.00")
    assert len(books.postings("treasury")) == 100


def test_funds_that_a_hold_gives_back_are_cut_again(books, clock):
    books.ledger.update_asset("USD", unit=10_00)
    books.deposit("ana", "30.00")
    hold = books.hold("ana", "25.00")
    books.ledger.freeze("ana")
    books.ledger.void(hold)
    assert books.postings("ana") == ["10.00", "10.00", "5.00", "5.00"]
    books.ledger.unfreeze("ana")
    books.hold("ana", "30.00", expires_in=timedelta(minutes=1))
    clock(minutes=2)
    books.ledger.upkeep()
    assert (books.postings("ana"), books.funds("ana")[2]) == (["10.00"] * 3, "0.00")


def test_consolidating_cuts_up_what_was_credited_before_the_asset_had_a_unit(books):
    books.deposit("ana", "30.00")
    books.ledger.update_asset("USD", unit=10_00)
    assert [books.ledger.consolidate("ana", "USD"), books.postings("ana")] == [0, ["10.00"] * 3]
    before = books.rows()
    books.ledger.consolidate("ana", "USD")
    assert books.rows() == before
