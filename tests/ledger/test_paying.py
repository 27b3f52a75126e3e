from decimal import Decimal

import pytest
from django.db import transaction

from kuatia_ledger import Policy, TransferBuilder, errors
from kuatia_ledger.core.canonical import transfer_id
from kuatia_ledger.models import AmountSum, Posting, Transfer
from kuatia_ledger.store import history, store_for


def test_a_payment_consumes_the_largest_postings_and_returns_change(books):
    books.deposit("ana", "10.00", "50.00", "30.00")
    receipt = books.pay("ana", "luis", "60.00")
    assert books.postings("ana") == ["20.00", "10.00"]
    assert books.postings("luis") == ["60.00"]
    assert books.lines(receipt) == [("ana", "-60.00"), ("luis", "60.00")]
    assert Posting.objects.get(account__code="luis").payer.code == "ana"
    assert Transfer.objects.get(pk=receipt.transfer_id).consumed_postings.count() == 2


def test_of_equal_postings_the_oldest_is_spent(books):
    first = books.deposit("ana", "10.00")
    books.deposit("ana", "10.00")
    spent = books.ledger.transfer(books.pay("ana", "luis", "10.00")).consumed_postings.get()
    assert spent.transfer.id == first.transfer_id


def test_two_identical_deposits_are_two_deposits(books):
    books.deposit("ana", "5.00", "5.00")
    assert books.balances("ana", "bank") == ["10.00", "-10.00"]


def test_a_deposit_selects_nothing_of_the_banks(books):
    books.deposit("ana", "50.00")
    books.ledger.withdraw("ana", "USD", 20_00, external="bank")
    books.deposit("ana", "5.00")
    assert books.postings("bank") == ["20.00", "-5.00", "-50.00"]


def test_a_short_account_is_told_how_short(books):
    books.deposit("ana", "12.00")
    books.open("luis")
    before = books.rows()
    with pytest.raises(errors.InsufficientFunds) as refusal:
        books.pay("ana", "luis", "20.00")
    assert str(refusal.value) == "ana has 12.00 USD available, 8.00 USD short of 20.00 USD"
    assert (refusal.value.code, refusal.value.shortfall, refusal.value.retryable) == (
        "insufficient_funds",
        800,
        False,
    )
    assert books.rows() == before


@pytest.mark.parametrize("policy", [Policy.UNCAPPED_OVERDRAFT, Policy.SYSTEM, Policy.EXTERNAL])
def test_an_account_without_a_floor_spends_what_it_has_and_owes_the_rest(books, policy):
    books.open("house", policy=policy)
    books.deposit("house", "30.00")
    books.pay("house", "ana", "100.00")
    assert books.postings("house") == ["-70.00"]


def test_a_credit_line_stops_at_its_floor_and_at_zero_in_other_assets(books):
    books.credit_line("shop", "-100.00")
    books.ledger.create_asset("EUR", decimals=2)
    books.pay("shop", "ana", "100.00")
    with pytest.raises(errors.InsufficientFunds, match=r"floor of -100\.00 USD, 0\.01 USD short"):
        books.pay("shop", "ana", "0.01")
    with pytest.raises(errors.InsufficientFunds):
        books.ledger.pay("shop", "ana", "EUR", 1)


def test_a_ceiling_counts_reserved_funds_too(books):
    books.open("ana", ceilings={"USD": 100_00})
    books.deposit("ana", "100.00")
    books.hold("ana", "40.00")
    with pytest.raises(errors.CeilingExceeded, match=r"0\.01 USD over its ceiling of 100\.00 USD"):
        books.deposit("ana", "0.01")


def test_past_a_tightened_limit_an_account_can_only_move_back(books):
    books.credit_line("shop", "-100.00")
    books.pay("shop", "ana", "80.00")
    books.ledger.update_account("shop", floors={"USD": -10_00})
    books.ledger.update_account("ana", ceilings={"USD": 10_00})
    books.pay("ana", "shop", "5.00")
    with pytest.raises(errors.InsufficientFunds):
        books.pay("shop", "luis", "0.01")
    with pytest.raises(errors.CeilingExceeded):
        books.deposit("ana", "0.01")


def test_value_passes_through_an_empty_clearing_account(books):
    books.deposit("ana", "10.00")
    books.open("clearing", "luis")
    intent = (
        TransferBuilder().pay("clearing", "luis", "USD", 10_00).pay("ana", "clearing", "USD", 10_00).build()
    )
    receipt = books.ledger.commit(intent)
    assert len(books.lines(receipt)) == 4
    assert not Posting.objects.filter(account__code="clearing").exists()


def test_lines_that_net_to_zero_are_still_a_transfer(books):
    books.open("ana")
    receipt = books.ledger.commit(TransferBuilder().debit("ana", "USD", 5).credit("ana", "USD", 5).build())
    assert books.lines(receipt) == [("ana", "-0.05"), ("ana", "0.05")]


def test_unbalanced_lines_say_by_how_much(books):
    books.open("ana")
    with pytest.raises(errors.Unbalanced, match=r"debits exceed credits by 0\.02 USD"):
        books.ledger.commit(TransferBuilder().debit("bank", "USD", 7).credit("ana", "USD", 5).build())


def test_a_wallet_cannot_be_the_outside_of_a_deposit(books):
    books.open("ana", "luis")
    with pytest.raises(errors.NegativePosting):
        books.ledger.deposit("ana", "USD", 100, external="luis")


def test_codes_are_found_whatever_their_case_or_outer_spaces(books):
    books.open("Café")
    receipt = books.ledger.deposit(" CAFE\u0301 ", "usd", 100, external="BANK")
    assert books.lines(receipt) == [("bank", "-1.00"), ("Café", "1.00")]


def test_bad_input_is_refused_by_name_and_writes_nothing(books):
    ledger = books.ledger
    jpy = ledger.create_asset("JPY", decimals=0)
    books.deposit("ana", "50.00")
    books.open("luis")

    def pay(amount=1, payee="luis", asset="USD", **details):
        return lambda: ledger.pay("ana", payee, asset, amount, **details)

    refusals = [
        (errors.InvalidAmount, lambda: books.usd.parse("1.005")),
        (errors.InvalidAmount, lambda: jpy.parse("0.5")),
        *(
            (errors.InvalidAmount, pay(amount))
            for amount in (-10, 0, True, float("nan"), 1.0, Decimal(1), "1", None)
        ),
        (errors.LimitExceeded, pay(10**38)),
        (errors.SelfPayment, pay(payee="ANA")),
        (errors.UnknownAccount, pay(payee="nobody")),
        (errors.UnknownAsset, pay(asset="EUR")),
        (errors.UnknownBook, pay(book="nothing")),
        (errors.InvalidValue, pay(payee=7)),
        (errors.InvalidValue, pay(payee="a\x00")),
        *(
            (errors.InvalidValue, pay(**{name: "a\x00b"}))
            for name in ("key", "description", "reference", "actor", "book")
        ),
        (errors.InvalidValue, pay(description="\ud800")),
        (errors.InvalidValue, pay(key="")),
        *(
            (errors.InvalidValue, pay(metadata=bad))
            for bad in ({"a": 1.5}, {"a": "\x00"}, {1: 2}, [], {"a": {1}})
        ),
        *(
            (errors.InvalidValue, pay(user_data=bad))
            for bad in ((-1,), (2**128,), (0, 2**64), (0, 0, 2**32), 5)
        ),
        (errors.LimitExceeded, pay(key="k" * 256)),
        (errors.LimitExceeded, pay(description="d" * 2001)),
        (errors.LimitExceeded, pay(metadata={"a": "é" * 9000})),
        (errors.LimitExceeded, pay(metadata={"a": [[[[[[[[1]]]]]]]]})),
        (errors.InvalidDate, pay(effective_at="2026-01-01")),
    ]
    before = books.rows()
    for refusal, call in refusals:
        with pytest.raises(refusal):
            call()
    assert books.rows() == before


def test_eighteen_decimals_are_exact(books):
    ledger = books.ledger
    token = ledger.create_asset("TKN", decimals=18)
    books.open("ana", "luis")
    for amount in ("1.000000000000000001", "1000", "9.5"):
        ledger.deposit("ana", token, token.parse(amount), external="bank")
    ledger.pay("ana", "luis", token, token.parse("999.999999999999999999"))
    assert token.format(ledger.balance("ana", token)) == "10.500000000000000002"
    assert token.format(ledger.balance("bank", token)) == "-1010.500000000000000001"
    assert Posting.objects.live().filter(account__code="ana").count() == 3
    assert Posting.objects.filter(amount__lt=-(10**19)).aggregate(sum=AmountSum("amount"))["sum"] == -(10**21)


def test_a_balance_can_outgrow_the_largest_amount(books):
    books.open("ana")
    for _ in range(3):
        books.ledger.deposit("ana", "USD", 10**38 - 1, external="bank")
    books.ledger.consolidate("ana", "USD")
    assert books.ledger.balance("ana", "USD") == 3 * (10**38 - 1)


def test_details_are_stored_searchable_and_covered_by_the_id(books, database):
    books.deposit("ana", "10.00")
    metadata = {"order": 2**70, "7": {"tags": ["é", None, True]}, "flag": "true"}
    data = (2**128 - 1, 2**64 - 1, 2**32 - 1)
    receipt = books.pay(
        "ana",
        "luis",
        "1.00",
        key="k'\\",
        description="It's \\ 100%s\n",
        reference="R-1",
        metadata=metadata,
        user_data=data,
        actor="zoë",
    )
    transfer = books.ledger.transfer(receipt)
    assert (transfer.metadata, transfer.user_data, transfer.actor) == (metadata, data, "zoë")
    assert Transfer.objects.with_user_data(*data).get() == transfer
    assert Transfer.objects.with_metadata({"order": 2**70, "7": metadata["7"]}).get() == transfer
    assert not Transfer.objects.with_metadata({"flag": True}).exists()
    transfers = list(Transfer.objects.all())
    assert [transfer_id(envelope) for envelope in history.envelopes(store_for(database), transfers)] == [
        t.id for t in transfers
    ]


def test_a_payment_rolls_back_with_the_callers_transaction(books, database):
    books.deposit("ana", "10.00")
    books.open("luis")
    before = books.rows()

    def checkout():
        with transaction.atomic(using=database):
            books.pay("ana", "luis", "4.00")
            raise RuntimeError

    with pytest.raises(RuntimeError):
        checkout()
    assert books.rows() == before


def test_a_refusal_leaves_the_callers_transaction_usable(books, database):
    books.deposit("ana", "10.00", key="funding")
    with transaction.atomic(using=database):
        with pytest.raises(errors.InsufficientFunds):
            books.pay("ana", "luis", "40.00")
        with pytest.raises(errors.IdempotencyConflict):
            books.pay("ana", "luis", "4.00", key="funding")
        books.pay("ana", "luis", "4.00")
    assert books.balances("ana") == ["6.00"]


def test_an_account_that_was_rolled_back_is_forgotten(books, database):
    with transaction.atomic(using=database):
        books.ledger.create_asset("EUR", decimals=2)
        books.deposit("ghost", "1.00")
        books.ledger.deposit("ghost", "EUR", 1, external="bank")
        transaction.set_rollback(True, using=database)
    with pytest.raises(errors.UnknownAccount):
        books.ledger.deposit("ghost", "USD", 1, external="bank")
    books.open("ghost")
    with pytest.raises(errors.UnknownAsset):
        books.ledger.deposit("ghost", "EUR", 1, external="bank")


def test_a_plan_shows_the_outcome_and_writes_nothing(books):
    books.deposit("ana", "100.00", "5.00")
    intent = books.intent("ana", "luis", "40.00")
    before = books.rows()
    plan = books.ledger.plan(intent)
    assert [posting.amount for posting in plan.consumes] == [100_00]
    assert [(posting.account, posting.amount) for posting in plan.creates] == [
        ("luis", 40_00),
        ("ana", 60_00),
    ]
    assert {position: balance.total for position, balance in plan.balances.items()} == {
        ("ana", "USD"): 65_00,
        ("luis", "USD"): 40_00,
    }
    assert books.rows() == before
    books.ledger.freeze("luis")
    with pytest.raises(errors.AccountFrozen):
        books.ledger.plan(intent)
