from datetime import date
from functools import partial

import pytest

from kuatia_ledger import audit, days, errors
from tests.books import outcomes, race

JANUARY, FEBRUARY = date(2021, 1, 10), date(2021, 2, 3)


@pytest.fixture
def rent(books):
    books.deposit("ana", "50.00", effective_at=date(2021, 1, 1))
    return books.pay("ana", "luis", "50.00", effective_at=JANUARY)


def dates(books, correction):
    return [days.day_of(books.ledger.transfer(half).effective_at) for half in correction]


def test_a_correction_puts_the_originals_own_day_right(books, rent):
    made = books.ledger.correct(rent, books.intent("ana", "luis", "35.00"), reason="Typo", actor="ida")
    assert books.balances("ana", "luis", at=JANUARY) == ["15.00", "35.00"]
    reversal, replacement = map(books.ledger.transfer, made)
    assert (reversal.reverses_id, reversal.reason) == (rent.transfer_id, "Typo")
    assert reversal.actor == replacement.actor == "ida"


def test_an_entry_moves_to_another_day_and_leaves_nothing_on_its_own(books, rent):
    made = books.ledger.correct(rent, books.intent("ana", "luis", "50.00"), effective_at=FEBRUARY)
    assert dates(books, made) == [JANUARY, FEBRUARY]


def test_in_a_closed_period_both_halves_are_dated_after_it(books, rent):
    books.ledger.close_period(date(2021, 1, 31))
    intent, before = books.intent("ana", "luis", "35.00"), books.rows()
    with pytest.raises(errors.PeriodClosed):
        books.ledger.correct(rent, intent, effective_at=JANUARY)
    assert books.rows() == before
    assert dates(books, books.ledger.correct(rent, intent)) == [days.today()] * 2


def test_one_key_covers_both_halves(books, rent):
    correct = partial(books.ledger.correct, rent, key="fix")
    first, before = correct(books.intent("ana", "luis", "35.00")), books.rows()
    again = correct(books.intent("ana", "luis", "35.00"))
    assert list(again) == [half._replace(replayed=True) for half in first]
    with pytest.raises(errors.IdempotencyConflict):
        correct(books.intent("ana", "luis", "36.00"))
    assert books.rows() == before


def test_nothing_is_posted_once_the_original_is_reversed(books, rent):
    reversal, before = books.ledger.reverse(rent), books.rows()
    with pytest.raises(errors.AlreadyReversed) as refused:
        books.ledger.correct(rent, books.intent("ana", "luis", "35.00"))
    assert (refused.value.reversal_id, books.rows()) == (reversal.transfer_id, before)


def test_a_refused_replacement_takes_the_reversal_with_it_in_a_callers_transaction_too(books, rent):
    before = books.rows()
    with books.ledger.transaction(), pytest.raises(errors.InsufficientFunds) as refused:
        books.ledger.correct(rent, books.intent("ana", "luis", "60.00"), key="fix")
    assert (refused.value.shortfall, books.rows()) == (10_00, before)
    assert books.ledger.committed_keys(["fix"]) == set()


def test_a_deposit_is_corrected_after_some_of_it_was_spent(books):
    deposit = books.deposit("ana", "100.00")
    books.pay("ana", "luis", "60.00")
    books.ledger.correct(deposit, books.intent("bank", "ana", "70.00"))
    assert books.balances("ana") == ["10.00"]


def test_funds_on_hold_and_frozen_accounts_stop_a_correction(books, rent):
    intent, hold = books.intent("ana", "luis", "35.00"), books.hold("luis", "40.00")
    with pytest.raises(errors.InsufficientFunds):
        books.ledger.correct(rent, intent)
    books.ledger.void(hold)
    books.ledger.freeze("luis")
    with pytest.raises(errors.AccountFrozen):
        books.ledger.correct(rent, intent)
    assert books.balances("ana", "luis") == ["0.00", "50.00"]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_of_corrections_that_race_one_is_posted_and_the_audit_is_clean(books, rent):
    intent = books.intent("ana", "luis", "20.00")
    results = race(*(partial(books.ledger.correct, rent, intent, key=f"fix-{n}") for n in range(4)))
    assert outcomes(results) == {"Correction": 1, "AlreadyReversed": 3}
    assert books.balances("ana", "luis") == ["30.00", "20.00"]
    assert audit.verify().problems == []
