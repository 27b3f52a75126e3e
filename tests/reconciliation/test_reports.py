"""`desk.figures` is the books, the outstanding, the unmatched, the statement, and the unexplained."""

from random import Random

import pytest

from kuatia_ledger import Policy, days
from kuatia_ledger import errors as ledger_errors
from kuatia_ledger.models import Event, JournalLine
from kuatia_ledger.reconciliation import Reconciliation, errors
from tests.reconciliation import samples
from tests.reconciliation.desk import day, file, table


def test_a_match_counts_only_once_both_sides_are_dated(desk):
    desk.enter(1, "100.00"), desk.enter(3, "-30.00"), desk.enter(9, "12.00")
    desk.statement((1, "100.00"), (6, "-30.00"), (7, "12.00"), (8, "-1.00"))
    assert desk.bank.auto_match() == 3
    assert desk.figures(0) == (0, [], [], 0, 0)
    assert desk.figures(5) == (70_00, [-30_00], [], 100_00, 0)
    assert desk.figures(8) == (70_00, [], [12_00, -1_00], 81_00, 0)
    assert desk.figures(9) == (82_00, [], [-1_00], 81_00, 0)


def test_reversing_a_matched_transfer_keeps_the_match_and_leaves_the_reversal_outstanding(desk):
    entry, _ = desk.enter(1, "-5.00"), desk.statement((2, "-5.00"))
    desk.bank.auto_match()
    desk.reverse(entry, 3)
    assert (len(desk.bank.matches()), desk.figures(3)) == (1, (0, [5_00], [], -5_00, 0))


def test_a_refund_of_a_signed_off_payment_keeps_the_match_and_waits_for_its_own_bank_line(desk):
    entry, _ = desk.enter(1, "-5.00"), desk.statement((2, "-5.00"))
    desk.bank.auto_match()
    desk.bank.sign_off(day(2))
    desk.ledger.refund(entry.transfer, 2_00, reason="Damaged", effective_at=day(3))
    assert (desk.figures(2), desk.figures(3)) == ((-5_00, [], [], -5_00, 0), (-3_00, [2_00], [], -5_00, 0))

    desk.statement((4, "2.00"), opening="-5.00")
    assert (desk.bank.auto_match(), len(desk.bank.matches())) == (1, 2)
    assert desk.figures(4) == (-3_00, [], [], -3_00, 0)


def test_a_refund_dated_within_signed_off_days_is_outstanding_there_and_the_audit_stays_clean(desk, sound):
    entry, _ = desk.enter(1, "-5.00"), desk.statement((2, "-5.00"))
    desk.bank.auto_match()
    desk.bank.sign_off(day(2))
    refund = desk.line_of(desk.ledger.refund(entry.transfer, effective_at=day(2)))
    assert (desk.figures(2), sound()) == ((0, [5_00], [], -5_00, 0), [])
    desk.statement((4, "5.00"), opening="-5.00")
    assert desk.bank.auto_match() == 1
    assert [match.journal_lines for match in desk.bank.matches()] == [[entry], [refund]]
    assert (desk.figures(4), sound()) == ((0, [], [], 0, 0), [])


def test_an_unmatched_transfer_and_its_reversal_clear_each_other_however_often(desk):
    desk.statement((1, "1.00"))
    line = desk.enter(2, "-5.00")
    for number in range(3, 7):
        line = desk.reverse(line, number)
    assert [desk.figures(number)[1::3] for number in range(2, 7)] == [([-5_00], 0), ([], 0)] * 2 + [
        ([-5_00], 0)
    ]


def test_a_transfer_between_two_banks_clears_on_each_side_by_itself(desk):
    desk.books.open("savings", policy=Policy.EXTERNAL)
    desk.enter(1, "-50.00", against="savings"), desk.statement((1, "-50.00"))
    savings = Reconciliation("savings", "USD")
    savings.import_file(table((1, "0.10")))
    assert (desk.bank.auto_match(), savings.auto_match()) == (1, 0)
    assert (desk.figures(2)[1], savings.report(day(2)).outstanding_receipts) == ([], 50_00)


def test_lines_before_the_first_statement_count_as_cleared_and_are_not_matched(desk):
    earlier = desk.enter(8, "100.00", "Ana")
    [line] = desk.statement((10, "100.00", "ANA"), opening="100.00")
    assert (desk.bank.auto_match(), desk.figures(10)) == (0, (100_00, [], [100_00], 200_00, 0))
    with pytest.raises(errors.UnknownLine):
        desk.bank.match([line], [earlier])
    desk.reverse(earlier, 11)
    assert desk.figures(11) == (0, [-100_00], [100_00], 200_00, 0)


def test_an_opening_balance_dated_the_day_before_agrees_with_that_days_entry(desk):
    desk.enter(0, "100.00"), desk.bank.import_file(file(samples.MT940))
    assert desk.figures(31) == (100_00, [], [-30_00, 12_50], 82_50, 0)


def test_the_opening_position_lists_what_was_on_its_way(desk):
    desk.enter(1, "100.00")
    cheque = desk.enter(2, "-30.00")
    [line] = desk.statement((20, "-1.00"), opening="100.00")
    assert (desk.figures(20)[-1], desk.bank.report(day(20)).opening_difference) == (30_00, 30_00)
    with pytest.raises(errors.UnknownLine):
        desk.bank.start(day(2), 100_00, [cheque])
    position = desk.bank.start(outstanding=[cheque])
    assert (position.day, position.balance) == (day(20), 100_00)
    assert desk.figures(20) == (70_00, [-30_00], [-1_00], 99_00, 0)
    desk.bank.post(line, "fees")
    with pytest.raises(ledger_errors.InvalidDate, match="are matched"):
        desk.bank.start(day(21), 99_00)


def test_only_a_finished_day_that_reconciles_to_a_stated_balance_is_signed_off(desk):
    desk.statement((5, "10.00"), opening=None)
    assert desk.figures(5) == (0, [], [10_00], None, None)
    with pytest.raises(errors.NotReconciled, match="no statement gives a balance"):
        desk.bank.sign_off(day(5))
    desk.statement((5, "10.00"), opening="3.00")
    with pytest.raises(errors.NotReconciled, match=r"3\.00 USD is unexplained"):
        desk.bank.sign_off(day(5))
    desk.enter(1, "3.00")
    with pytest.raises(errors.NotReconciled, match="import the next one"):
        desk.bank.sign_off(day(32))
    with pytest.raises(ledger_errors.InvalidDate):
        desk.bank.sign_off(days.today())
    assert desk.bank.sign_off(day(31)) == desk.bank.sign_off(day(31))
    payload = Event.objects.get(kind="reconciliation.signed_off").payload
    figures = {"book_balance": "300", "statement_balance": "1300", "outstanding": "0", "unmatched": "1000"}
    assert payload.items() >= (figures | {"through": "2026-01-31", "actor": "ida", "account": "bank"}).items()


def test_signing_off_fixes_the_matches_and_the_statements_until_it_is_withdrawn(desk):
    desk.enter(1, "10.00"), desk.enter(9, "2.00")
    desk.statement((1, "10.00"), (11, "2.00"))
    desk.bank.auto_match(), desk.bank.sign_off(day(10))
    early, late = desk.bank.matches()
    desk.bank.unmatch(late, reason="It counts only after the day")
    for refused in (
        lambda: desk.bank.unmatch(early, reason="No"),
        lambda: desk.statement((4, "1.00"), opening=None),
        lambda: desk.statement((1, "10.00"), (11, "2.00"), opening="7.00"),
        lambda: desk.bank.start(day(1), 0),
        lambda: desk.bank.sign_off(day(9)),
    ):
        with pytest.raises(errors.SignedOff):
            refused()
    assert desk.bank.withdraw_sign_off(reason="A line was missing").undone_by == "ida"
    assert not desk.bank.unmatch(early, reason="Now it can").live


@pytest.mark.slow
@pytest.mark.commits
def test_whatever_is_matched_posted_reversed_or_undone_every_day_reconciles(desk, sound):
    random, bank, amounts = Random(desk.ledger.using), desk.bank, ["5.00", "-5.00", "10.00", "-2.00"]
    desk.statement((1, "1.00"), *sorted((random.randint(1, 28), random.choice(amounts)) for _ in range(20)))

    def accept():
        lines = bank.unmatched()
        for id, suggestions in list(bank.suggestions(lines).items())[:3]:
            if suggestions:
                bank.match([id], suggestions[0].journal_lines)

    def reverse():
        for line in JournalLine.objects.filter(account__code="bank").order_by("-id")[random.randrange(3) :][
            :1
        ]:
            desk.reverse(line, 28)

    steps = [
        *[lambda: desk.enter(random.randint(1, 28), random.choice(amounts))] * 3,
        *(bank.auto_match, accept, reverse),
        lambda: [bank.post(line, "fees") for line in bank.unmatched(1)],
        lambda: [bank.unmatch(match, reason="Why not") for match in bank.matches()[-1:]],
        lambda: bank.sign_off(day(random.randint(1, 12))),
    ]
    for _ in range(30):
        try:
            random.choice(steps)()
        except (errors.SignedOff, errors.AlreadyMatched, ledger_errors.IdempotencyConflict):
            continue
        assert desk.figures(random.randint(1, 29))[-1] == 0
    assert bank.matches()
    assert sound() == []
