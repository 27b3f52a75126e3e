from datetime import UTC, date, datetime

import pytest

from kuatia_ledger import Policy, errors
from kuatia_ledger.models import Transfer


def test_an_untouched_transfer_gets_its_very_postings_back(books):
    books.ledger.create_book("sales")
    books.deposit("ana", "30.00", "20.00")
    rent = books.pay("ana", "luis", "35.00", book="sales")
    refund = books.ledger.transfer(books.ledger.reverse(rent.transfer_id, reason="Refund"))
    assert books.postings("ana") == ["30.00", "20.00"]
    assert (refund.kind, refund.reason, refund.book.name) == ("reversal", "Refund", "sales")
    assert books.ledger.transfer(rent).reversal == refund
    assert books.lines(refund) == [("ana", "35.00"), ("luis", "-35.00")]


def test_a_refund_works_after_the_change_was_spent(books):
    books.deposit("ana", "50.00")
    rent = books.pay("ana", "luis", "35.00")
    books.pay("ana", "cafe", "5.00")
    books.ledger.reverse(rent)
    assert books.balances("ana", "luis") == ["45.00", "0.00"]


def test_a_reversal_waits_until_the_payee_can_afford_it(books):
    books.deposit("a", "100.00")
    first = books.pay("a", "b", "100.00")
    books.pay("b", "c", "70.00")
    with pytest.raises(errors.InsufficientFunds):
        books.ledger.reverse(first)
    books.deposit("b", "70.00")
    books.ledger.reverse(first)
    assert books.balances("a", "b") == ["100.00", "0.00"]


def test_a_transfer_is_reversed_once_and_a_reversal_can_be_reversed(books):
    deposit = books.deposit("ana", "5.00")
    undo = books.ledger.reverse(deposit)
    assert books.ledger.reverse(deposit, key="again") == undo._replace(replayed=True)
    books.ledger.reverse(undo)
    assert books.balances("ana") == ["5.00"]


def test_a_debt_is_not_restored_to_an_account_that_can_no_longer_owe(books):
    books.open("ana", policy=Policy.UNCAPPED_OVERDRAFT)
    loan = books.pay("ana", "luis", "5.00")
    undo = books.ledger.reverse(loan)
    books.ledger.update_account("ana", policy=Policy.NO_OVERDRAFT)
    books.deposit("ana", "8.00")
    books.ledger.reverse(undo)
    assert books.postings("ana") == ["3.00"]


def test_a_reversal_is_never_dated_before_its_original(books):
    noon = datetime(2025, 5, 5, 12, tzinfo=UTC)
    deposit = books.deposit("ana", "5.00", effective_at=noon)
    with pytest.raises(errors.InvalidDate):
        books.ledger.reverse(deposit, effective_at=date(2025, 5, 4))
    assert books.ledger.transfer(books.ledger.reverse(deposit, effective_at=noon.date())).effective_at == noon


def test_bookkeeping_escrow_and_return_cannot_be_reversed(books):
    books.deposit("ana", "10.00")
    books.hold("ana", "1.00")
    books.ledger.void(books.hold("ana", "1.00", authority="market"))
    for kind in ("bookkeeping", "escrow", "return"):
        with pytest.raises(errors.NotReversible):
            books.ledger.reverse(Transfer.objects.get(kind=kind))
    for unknown in ("0" * 64, "nonsense", None):
        with pytest.raises(errors.UnknownTransfer):
            books.ledger.reverse(unknown)
