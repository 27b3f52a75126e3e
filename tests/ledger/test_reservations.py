import sys
from datetime import timedelta

import pytest
from django.db import transaction

from kuatia_ledger import Envelope, NewPosting, PostingId, TransferBuilder, days, errors
from kuatia_ledger.models import PendingSaga


def test_a_reservation_ties_up_whole_postings_until_it_is_finalized(books, clock):
    books.deposit("ana", "100.00")
    reservation = books.ledger.reserve(books.intent("ana", "luis", "30.00", description="Rent"))
    assert books.funds("ana") == ["100.00", "0.00", "100.00"]
    with pytest.raises(errors.FundsReserved) as refusal:
        books.pay("ana", "eva", "70.00")
    assert refusal.value.retryable
    with pytest.raises(errors.InsufficientFunds):
        books.pay("ana", "eva", "70.01")
    clock(minutes=10)
    books.ledger.update_account("ana", name="Ana")
    first, again = (books.ledger.finalize(reservation) for _ in range(2))
    assert again == first._replace(replayed=True)
    assert books.ledger.transfer(first).effective_at > days.now() - timedelta(minutes=1)
    assert books.funds("ana") == ["70.00", "70.00", "0.00"]
    with pytest.raises(errors.ReservationFinalized):
        books.ledger.release(reservation)


def test_a_refused_finalize_keeps_the_funds_reserved_until_release(books):
    books.deposit("ana", "100.00")
    reservation = books.ledger.reserve(books.intent("ana", "luis", "30.00"))
    books.ledger.freeze("luis")
    with pytest.raises(errors.AccountFrozen):
        books.ledger.finalize(reservation)
    assert books.funds("ana")[2] == "100.00"
    assert [books.ledger.release(reservation).replayed for _ in range(2)] == [False, True]
    assert books.funds("ana")[2] == "0.00"
    with pytest.raises(errors.ReservationReleased):
        books.ledger.finalize(reservation)


def test_finalize_enforces_the_snapshots_that_the_caller_supplied(books):
    books.deposit("ana", "100.00")
    reservation = books.ledger.reserve(books.ledger.resolve(books.intent("ana", "luis", "30.00")))
    books.ledger.update_account("ana", name="Ana")
    with pytest.raises(errors.AccountVersionMismatch):
        books.ledger.finalize(reservation)


@pytest.mark.parametrize("form", ["payment", "envelope", "deposit"])
def test_what_a_reservation_borrows_counts_against_the_floor_at_once(books, form):
    books.credit_line("card", "-100.00")
    intent = books.intent("card", "shop", "80.00")
    request = {
        "payment": intent,
        "envelope": books.ledger.resolve(intent),
        "deposit": TransferBuilder().deposit("shop", "USD", 80_00, external="card").build(),
    }[form]
    first = books.ledger.reserve(request)
    with pytest.raises(errors.InsufficientFunds):
        books.ledger.reserve(intent)
    books.ledger.finalize(first)
    assert books.funds("card") == ["-80.00", "-80.00", "0.00"]


def test_tied_up_change_never_takes_a_credit_line_past_its_floor(books):
    books.credit_line("card", "-100.00")
    books.pay("card", "shop", "100.00")
    books.deposit("card", "60.00")
    books.ledger.update_account("card", floors={"USD": -70_00})
    reservation = books.ledger.reserve(books.intent("card", "shop", "30.00"))
    assert books.funds("card") == ["-40.00", "-70.00", "30.00"]
    books.ledger.finalize(reservation)
    assert books.funds("card") == ["-70.00", "-70.00", "0.00"]


def test_a_debt_cannot_be_reserved(books):
    books.credit_line("card", "-100.00")
    debt = PostingId(books.pay("card", "shop", "100.00").transfer_id, 1)
    with pytest.raises(errors.InvalidEnvelope):
        books.ledger.reserve(Envelope([debt], [NewPosting("card", "USD", -100_00)]))


def test_an_undecided_reservation_is_released_when_it_expires_and_not_before(books, clock):
    books.deposit("ana", "100.00")
    intent = books.intent("ana", "luis", "30.00", key="rent")
    reservation = books.ledger.reserve(intent)
    assert books.ledger.reserve(intent).replayed
    clock(minutes=14)
    assert books.ledger.recover().reservations_expired == 0
    clock(minutes=1)
    with pytest.raises(errors.ReservationExpired):
        books.ledger.finalize(reservation)
    assert books.ledger.recover().reservations_expired == 1
    assert books.funds("ana") == ["100.00", "100.00", "0.00"]


def test_a_payment_frees_an_expired_reservation(books, clock):
    books.deposit("ana", "100.00")
    books.ledger.reserve(books.intent("ana", "luis", "30.00"), expires_in=timedelta(seconds=5))
    clock(seconds=5)
    books.pay("ana", "eva", "100.00")
    assert PendingSaga.objects.get().status == "expired"


def test_a_saga_commit_is_a_commit_with_a_record(books, database):
    books.deposit("ana", "100.00")
    intent = books.intent("ana", "luis", "30.00", key="rent")
    with pytest.raises(errors.KeyRequired):
        books.ledger.commit(books.intent("ana", "luis", "30.00"), saga=True)
    with transaction.atomic(using=database), pytest.raises(errors.TransactionOpen):
        books.ledger.commit(intent, saga=True)
    receipt = books.ledger.commit(intent, saga=True)
    assert (
        books.ledger.commit(intent, saga=True)
        == books.ledger.commit(intent)
        == receipt._replace(replayed=True)
    )
    assert PendingSaga.objects.get().transfer.id == receipt.transfer_id


def test_a_refused_saga_commit_gives_its_key_back(books):
    intent = books.intent("ana", "luis", "30.00", key="rent")
    with pytest.raises(errors.InsufficientFunds):
        books.ledger.commit(intent, saga=True)
    books.deposit("ana", "30.00")
    assert not books.ledger.commit(intent, saga=True).replayed


def interrupted_saga_commit(books, monkeypatch):
    """A saga commit whose process stops after reserving."""
    books.deposit("ana", "100.00")
    intent = books.intent("ana", "luis", "30.00", key="rent")
    with monkeypatch.context() as patch:
        patch.setattr("kuatia_ledger.ledger.reserved.reservations.write", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            books.ledger.commit(intent, saga=True)
    return intent


def test_a_saga_commit_under_way_is_an_unknown_outcome_and_is_left_alone(books, clock, monkeypatch):
    intent = interrupted_saga_commit(books, monkeypatch)
    assert books.ledger.recover().saga_commits_settled == 0
    for saga in (False, True):
        with pytest.raises(errors.OutcomeUnknown):
            books.ledger.commit(intent, saga=saga)
    clock(minutes=2)
    books.ledger.commit(intent, saga=True)
    assert books.balances("luis") == ["30.00"]


def test_recovery_releases_a_saga_commit_that_no_longer_validates(books, clock, monkeypatch):
    interrupted_saga_commit(books, monkeypatch)
    books.ledger.close("luis")
    clock(minutes=2)
    assert books.ledger.recover().saga_commits_settled == 1
    assert books.funds("ana") == ["100.00", "100.00", "0.00"]


def test_a_reserved_deposit_fixes_its_assets_decimals(books):
    ledger = books.ledger
    books.open("ana")
    reservation = ledger.reserve(TransferBuilder().deposit("ana", "usd", 5_00, external="bank").build())
    with pytest.raises(errors.AssetInUse):
        ledger.update_asset("USD", decimals=0)
    ledger.release(reservation)
    assert ledger.update_asset("USD", decimals=0).decimals == 0
