"""Each check of the torture run fails on the fault that it is there to find."""

import pytest

from kuatia_ledger import Flags
from tests.torture import verdict
from tests.torture.diary import Diary
from tests.torture.verdict import Changed, Moved


def moved(id, payer, payee, amount, reference="k"):
    return Moved(id, "payment", reference, None, [(payer, -amount), (payee, amount)])


ASKED = {"do": "pay", "key": "k", "moves": [["bank", "ana", 5]]}
TOLD = ASKED | {"transfers": ["t1"]}
FUNDED = moved("t1", "bank", "ana", 5)


@pytest.mark.parametrize(
    ("answers", "history", "problem"),
    [
        ([TOLD], [], "is not stored"),
        ([TOLD], [moved("t1", "bank", "ana", 6)], "as it was asked for"),
        ([TOLD], [FUNDED, FUNDED._replace(id="t2")], "left transfer t2"),
        ([ASKED | {"refused": "account_frozen"}], [FUNDED], "left transfer t1"),
        ([TOLD, ASKED | {"refused": "account_frozen"}], [FUNDED], "another answer"),
    ],
)
def test_a_lost_altered_doubled_or_unannounced_transfer_is_found(answers, history, problem):
    assert list(verdict.exactly_once([TOLD, TOLD], [FUNDED])) == []
    [found] = verdict.exactly_once(answers, history)
    assert problem in found


@pytest.mark.parametrize(
    ("steps", "problem"),
    [
        ([moved("t2", "ana", "bank", 6), moved("t3", "bank", "ana", 1)], "took ana to -1"),
        ([moved("t2", "line", "bank", 11)], "took line to -11"),
        ([moved("t2", "bank", "ana", 3)], "took ana to 8"),
        ([Changed("ana", 2, Flags.FROZEN), moved("t2", "ana", "bank", 1)], "frozen or closed"),
        ([Changed("ana", 2, Flags.CLOSED)], "closed with 5"),
    ],
)
def test_a_limit_that_was_passed_for_a_moment_is_found(steps, problem):
    [found] = verdict.limits_kept([FUNDED, *steps], {"line": -10}, {"ana": 7})
    assert problem in found


def test_holding_past_a_floor_is_found():
    [found] = verdict.samples_within_limits([[["line", 0, -10]], [["line", 0, -11]]], {"line": -10}, {})
    assert "-11 available" in found


def test_a_doubled_hold_and_a_lost_void_or_freeze_are_found():
    answers = [
        {"do": "hold", "key": "a", "placed": 1},
        {"do": "void", "key": "b", "hold": 1},
        {"do": "freeze", "key": "c", "account": "ana", "version": [2, 1]},
    ]
    assert list(verdict.holds_and_versions_kept(answers, [(1, "a", "voided")], [Changed("ana", 2, 1)])) == []
    assert len(list(verdict.holds_and_versions_kept(answers, [(1, "a", "open"), (2, "a", "open")], []))) == 3


@pytest.mark.parametrize("numbers", [[1], [2], [1, 1, 2], [2, 1]])
def test_a_missed_or_repeated_event_is_found(numbers):
    stored = [[1, 1, "h"], [2, 2, "h"]]
    assert list(verdict.feed_complete(stored, stored)) == []
    assert list(verdict.feed_complete([[seq, seq, "h"] for seq in numbers], stored))


def test_a_diary_drops_the_line_that_a_kill_cut_short(tmp_path):
    diary = Diary(tmp_path / "diary")
    diary.path.write_text("[1]\n[2]\n[3")
    assert diary.resume() == [2]
    diary.write([4])
    diary.file.close()
    assert diary.entries() == [[1], [2], [4]]


def test_a_replay_after_nothing_but_refusals_is_found():
    answer = {"key": "k", "do": "pay", "replayed": True}
    assert list(verdict.refusals_moved_nothing([answer | {"tries": {"contention": 1}}])) != []
    assert list(verdict.refusals_moved_nothing([answer | {"tries": {"outcome_unknown": 1}}])) == []


def test_more_coming_back_than_was_paid_is_found():
    refund = moved("r1", "ana", "bank", 3)._replace(kind="refund", refund_of="t1")
    undone = moved("u1", "bank", "ana", 3)._replace(kind="reversal", reverses="r1")
    reversal = moved("u2", "ana", "bank", 5)._replace(kind="reversal", reverses="t1")
    again, revived = refund._replace(id="r2"), refund._replace(id="u3", refund_of=None, reverses="u1")
    for sound in ([refund, undone, again], [refund, undone, reversal]):
        assert list(verdict.refunds_capped([FUNDED, *sound])) == []
    for unsound in ([refund, again], [refund, reversal], [reversal, refund], [refund, undone, revived]):
        assert len(list(verdict.refunds_capped([FUNDED, *unsound]))) == 1
