import pytest
from django.db.models import Exists, F, OuterRef

from kuatia_ledger import errors
from kuatia_ledger.models import Account, AmountSum, Event, JournalLine, Posting, Transfer


def test_a_branch_is_whole_segments_in_any_letter_case(books):
    books.open("wallet", "Wallet:ana", "wallet:ana:savings", "wallets", "wallet_:x", "my:wallet:x")
    for branch in ("wallet", "WALLET:", books.ledger.account("wallet")):
        assert {row.code for row in Account.objects.under(branch)} == {
            "wallet",
            "Wallet:ana",
            "wallet:ana:savings",
        }
    assert [row.code for row in Account.objects.under("wallet_")] == ["wallet_:x"]


def test_accounts_filter_and_sort_by_balance(books):
    books.deposit("wallet:ana", "60.00", "40.00")
    books.deposit("wallet:bob", "90.00")
    books.hold("wallet:ana", "30.00")
    books.open("wallet:new")
    books.ledger.deposit("wallet:new", books.ledger.create_asset("EUR", 2), 5, external="bank")
    wallets = Account.objects.with_balance("usd").under("wallet")
    assert list(wallets.order_by("-available").values_list("code", "total", "available")) == [
        ("wallet:bob", 90_00, 90_00),
        ("wallet:ana", 100_00, 70_00),
        ("wallet:new", 0, 0),
    ]
    assert wallets.get(total=0).code == "wallet:new"
    assert wallets.get(total__gt=F("available")).code == "wallet:ana"
    assert wallets.aggregate(held=AmountSum(F("total") - F("available"))) == {"held": 30_00}
    assert Account.objects.with_balance(books.usd).get(total__lt=0).total == -190_00


def test_balances_are_exact_at_any_size_and_cost_one_query(books, database, django_assert_num_queries):
    books.open("ana")
    for _ in range(2):
        books.ledger.deposit("ana", "USD", 10**30 + 1, external="bank")
    with django_assert_num_queries(1, using=database):
        assert (
            Account.objects.with_balance(books.usd).get(total__gt=2 * 10**30 + 1).available == 2 * 10**30 + 2
        )


def test_a_mistyped_asset_is_refused_when_the_query_runs(books):
    rows = Account.objects.with_balance("UDS")
    with pytest.raises(errors.UnknownAsset):
        list(rows)


def test_rows_know_their_transfer_by_its_id(books):
    funding = books.deposit("ana", "10.00")
    paid = books.pay("ana", "shop", "10.00")
    spent = Posting.objects.get(consumed_by=paid.transfer_id)
    assert (spent.transfer_id, spent.consumed_by_id) == (funding.transfer_id, paid.transfer_id)
    assert Posting.objects.get(transfer=paid.transfer_id).consumed_by_id is None
    assert Event.objects.get(transfer=paid.transfer_id).transfer_id == paid.transfer_id
    row = books.ledger.transfer(paid)
    for name in (paid.transfer_id, paid, row, row.seq):
        for found in (
            JournalLine.objects.filter(transfer=name),
            JournalLine.objects.filter(transfer__in=[name]),
        ):
            assert [line.transfer_id for line in found] == [paid.transfer_id] * 2
    assert JournalLine.objects.filter(transfer__in=(r.transfer_id for r in (funding, paid))).count() == 4
    assert JournalLine.objects.exclude(transfer=paid.transfer_id).count() == 2
    assert JournalLine.objects.exclude(transfer="0" * 64).count() == 4


def test_a_query_can_compare_either_key_with_the_other(books):
    books.deposit("ana", "10.00")
    paid = books.pay("ana", "shop", "10.00").transfer_id
    undone = books.ledger.reverse(paid).transfer_id
    takings = JournalLine.objects.filter(account__code="shop", amount__gt=0)
    assert Transfer.objects.get(pk__in=takings.values("transfer")).id == paid
    assert Transfer.objects.get(reverses__in=takings.values("transfer")).id == undone
    assert Transfer.objects.get(Exists(takings.filter(transfer=OuterRef("pk")))).id == paid
    reversed_lines = JournalLine.objects.filter(transfer__in=Transfer.objects.values("reverses"))
    assert {line.transfer_id for line in reversed_lines} == {paid}
