"""A correction is one entry. `desk.figures` is the books, the outstanding, the unmatched, the statement, the rest."""

import pytest

from kuatia_ledger.reconciliation import errors
from tests.reconciliation.desk import day

RENT = (29, "-530.00", "STUDIO RENT")


@pytest.fixture
def rent(desk):
    """Matched, and signed off."""
    entry, _ = desk.enter(29, "-530.00", "Studio rent"), desk.statement(RENT)
    desk.bank.auto_match(), desk.bank.sign_off(day(31))
    return entry


@pytest.mark.parametrize("details", [{}, {"key": "k", "description": "Lease"}, {"effective_at": day(32)}])
@pytest.mark.parametrize("closed", [False, True])
def test_the_match_carries_over_and_a_second_debit_is_left_for_a_person(desk, rent, sound, details, closed):
    if closed:
        desk.ledger.close_period(day(31))
    latest = desk.correct(desk.correct(rent, **details), against="other")
    assert desk.bank.report().outstanding == []
    [again] = desk.statement((33, *RENT[1:]), opening="-530.00")
    assert (desk.bank.auto_match(), desk.bank.suggestions([again])) == (0, {again.id: []})
    with pytest.raises(errors.AlreadyMatched, match="corrects an entry"):
        desk.bank.match([again], [latest])
    assert (desk.figures(31)[-1], sound()) == (0, [])


def test_other_transfers_may_come_between_the_two_halves(desk, rent):
    desk.reverse(rent, 29)
    desk.enter(29, "7.00", "Ana", key="between")
    desk.enter(29, "-530.00", "Studio rent", against="fees")
    assert desk.figures(31)[1] == [7_00]


def test_a_payment_that_came_back_and_was_sent_again_is_no_correction(desk, rent):
    desk.reverse(rent, 33), desk.enter(33, "-530.00", "Studio rent")
    desk.statement((33, "530.00", "RETURNED"), (34, *RENT[1:]), opening="-530.00")
    assert (desk.bank.auto_match(), desk.figures(34)) == (2, (-530_00, [], [], -530_00, 0))


def test_of_a_correction_to_another_amount_only_the_difference_awaits_the_bank(desk, rent):
    desk.correct(rent, "-350.00")
    other, back = desk.statement((32, "-350.00", "STUDIO RENT"), (33, "180.00", "STUDIO"), opening="-530.00")
    suggested = desk.bank.suggestions([other, back])
    assert (desk.bank.auto_match(), suggested[other.id]) == (0, [])
    desk.bank.match([back], suggested[back.id][0].journal_lines)
    assert desk.figures(33) == (-350_00, [], [-350_00], -700_00, 0)


def test_reversing_the_replacement_leaves_that_reversal_to_await_the_bank(desk, rent):
    reversal = desk.reverse(desk.correct(rent), 50)
    desk.statement((51, "530.00"), opening="-530.00")
    assert (desk.bank.auto_match(), desk.bank.matches()[-1].journal_lines) == (1, [reversal])


def test_an_entry_that_was_corrected_after_its_month_closed_is_matched_in_that_month(desk):
    entry = desk.enter(29, "-530.00", "Studio rent")
    desk.ledger.close_period(day(31)), desk.correct(entry), desk.statement(RENT)
    assert (desk.bank.auto_match(), desk.figures(31)) == (1, (-530_00, [], [], -530_00, 0))
    assert desk.bank.report().outstanding == []


def test_a_match_that_was_undone_is_not_made_again_with_the_replacement(desk):
    entry, [line] = desk.enter(29, "-530.00", "Studio rent"), desk.statement(RENT)
    desk.bank.auto_match()
    replacement = desk.correct(entry)
    desk.bank.unmatch(desk.bank.matches()[0], reason="Another month's")
    assert (desk.bank.auto_match(), desk.bank.report().outstanding) == (0, [replacement])
    assert desk.bank.match([line], [replacement]).live


def test_a_posted_line_stays_posted_when_its_entry_is_corrected(desk):
    [line] = desk.statement((5, "-7.35", "FEE"))
    match = desk.bank.post(line, "other")
    replacement = desk.correct(match.journal_lines[0])
    assert desk.figures(5) == (-7_35, [], [], -7_35, 0)
    desk.bank.unmatch(match, reason="A slip")
    with pytest.raises(errors.AlreadyMatched, match=replacement.transfer.id[:12]):
        desk.bank.post(line, "fees")
    withdrawn = desk.bank.withdraw_line(line, reason="Twice")
    assert withdrawn.posted == [replacement.transfer]


def test_a_cheque_that_was_on_its_way_at_the_start_is_awaited_as_it_was_corrected(desk):
    desk.enter(1, "100.00")
    cheque, _ = desk.enter(2, "-30.00", "Cheque"), desk.statement((20, "-1.00"), opening="100.00")
    desk.bank.start(outstanding=[cheque])
    desk.correct(cheque, "-35.00")
    assert desk.figures(20) == (65_00, [-35_00], [-1_00], 99_00, 0)
    desk.bank.sign_off(day(20))
    assert desk.figures(20) == (65_00, [-35_00], [-1_00], 99_00, 0)
