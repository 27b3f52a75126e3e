"""No allowed call stops a signed day from reconciling."""

import threading
from datetime import timedelta
from itertools import count

import pytest

from kuatia_ledger import days
from kuatia_ledger.reconciliation.models import SignOff
from kuatia_ledger.reconciliation.operations import sign_offs
from tests.books import race
from tests.reconciliation.desk import day


@pytest.fixture
def old(desk):
    """An entry from before the first statement."""
    entry, _ = desk.enter(1, "1000.00", "Grant"), desk.enter(10, "900.00", "Acme")
    desk.statement((10, "900.00", "ACME"), (40, "-400.00", "CHEQUE 1042"), opening="1000.00")
    return entry


@pytest.mark.parametrize("how", ["unmatch", "withdraw_line"])
def test_a_cheque_from_before_the_start_stays_outstanding_when_its_later_match_is_undone(
    desk, old, sound, how
):
    cheque = desk.enter(2, "-400.00", reference="1042")
    desk.bank.auto_match(), desk.bank.sign_off(day(31))
    [match] = [each for each in desk.bank.matches() if each.day > day(31)]
    [line] = match.statement_lines
    getattr(desk.bank, how)(match if how == "unmatch" else line, reason="A slip")
    assert (desk.figures(31), sound()) == ((1500_00, [-400_00], [], 1900_00, 0), [])
    desk.bank.restore_line(line, reason="It was right")
    assert desk.bank.match([line], [cheque]).live


CHANGES = {
    "a correction": (lambda desk, old: desk.correct(old, "1100.00"), [-1000_00, 1100_00]),
    "a reclassification": (lambda desk, old: desk.correct(old), []),
    "a reversal": (lambda desk, old: desk.reverse(old, 1), [-1000_00]),
    "a refund": (lambda desk, old: desk.ledger.refund(old.transfer, 5_00, effective_at=day(2)), [-5_00]),
    "an entry": (lambda desk, old: desk.enter(3, "12.00"), [12_00]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_whatever_is_dated_back_before_the_start_is_outstanding(desk, old, sound, change):
    make, outstanding = CHANGES[change]
    desk.bank.auto_match(), desk.bank.sign_off(day(31))
    make(desk, old)
    assert (desk.figures(31)[1:], sound()) == ((outstanding, [], 1900_00, 0), [])
    desk.bank.sign_off(day(40))
    assert (desk.figures(31)[1:], sound()) == ((outstanding, [], 1900_00, 0), [])


def test_so_it_is_under_a_sign_off_that_release_1_1_stored(desk, old, sound, monkeypatch):
    start, ticks = days.now(), count()
    monkeypatch.setattr("django.utils.timezone.now", lambda: start + timedelta(milliseconds=next(ticks)))
    cheque = desk.enter(2, "-400.00", reference="1042")
    desk.bank.auto_match()
    with monkeypatch.context() as then:
        insert = SignOff.__init__
        then.setattr(SignOff, "__init__", lambda *a, last_transfer=None, **k: insert(*a, **k))
        then.setattr(
            sign_offs.opening, "fix", lambda context: sign_offs.opening.start(context, None, None, ())
        )
        assert desk.bank.sign_off(day(31)).last_transfer is None
    late = desk.enter(3, "12.00")
    desk.bank.unmatch(max(desk.bank.matches(), key=lambda match: match.day), reason="A slip")
    assert (desk.bank.report(day(31)).outstanding, sound()) == ([cheque, late], [])


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_an_entry_that_is_under_way_while_the_day_is_signed_cannot_break_it(desk, old, sound):
    posted, signed = threading.Event(), threading.Event()

    def backdate():
        with desk.ledger.transaction():
            desk.enter(3, "12.00")
            posted.set()
            signed.wait(1)

    def sign():
        posted.wait()
        desk.enter(20, "1.00", account="other", against="fees")
        try:
            return desk.bank.sign_off(day(31))
        finally:
            signed.set()

    assert "12.00 USD is unexplained" in str(race(backdate, sign)[1])
    assert sound() == []
