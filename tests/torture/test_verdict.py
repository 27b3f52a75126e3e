"""Each check of the torture run fails on the fault that it is there to find."""

from types import SimpleNamespace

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
    [found] = verdict.limits_kept([FUNDED, *steps], {"line": -10, "bank": None}, {"ana": 7})
    assert problem in found


@pytest.mark.parametrize(
    ("asked", "lines"),
    [
        ({"draw": [["ana", 9]]}, [("ana", -5), ("ben", -2), ("cy", 7)]),
        ({"fill": [["ana", 9]]}, [("ben", -7), ("ana", 4), ("cy", 3)]),
        ({"expects": ["ana", 5]}, [("ben", -7), ("cy", 7)]),
    ],
)
def test_a_split_or_a_condition_that_missed_an_earlier_commit_is_found(asked, lines):
    answers = [{"key": "k", "moves": [["ben", "cy", 7]], "transfers": ["t3"]} | asked]
    made = Moved("t3", "payment", "k", None, lines)
    assert list(verdict.decided_in_turn(answers, [FUNDED, made])) == []
    assert len(list(verdict.decided_in_turn(answers, [FUNDED, moved("t2", "bank", "ana", 1), made]))) == 1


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


def traded(id, dollars, euros, **links):
    lines = [("ana", -dollars), ("desk", dollars), ("desk EUR", -euros), ("ana EUR", euros)]
    return Moved(id, "payment", id, None, lines)._replace(**links)


@pytest.mark.parametrize(
    ("euros", "undone", "problems"), [(3, ["a"], 0), (4, ["a"], 1), (3, [], 0), (4, [], 0), (5, [], 1)]
)
def test_a_part_may_ignore_only_a_reversal_that_it_raced(euros, undone, problems):
    asked = {"do": "unwind", "key": "k", "asset": "USD", "amount": 1, "undone": undone}
    first, second = traded("a", -1, -3, refund_of="x"), traded("b", -1, -euros, refund_of="x")
    history = [traded("x", 3, 10), first, traded("u", 1, 3, reverses="a"), second]
    assert len(list(verdict.unwound_exactly([asked | {"transfers": ["a", "b"]}], history))) == problems


def test_parts_that_drift_or_do_not_end_at_the_whole_exchange_are_found():
    def problems(*parts, last=1):
        asked = {"do": "unwind", "key": "k", "asset": "USD"}
        answers = [
            asked | {"transfers": [id], "amount": amount}
            for id, amount in zip("abc", (1, 1, last), strict=True)
        ]
        refunds = [traded(id, -1, -euros, refund_of="x") for id, euros in zip("abc", parts, strict=True)]
        return len(list(verdict.unwound_exactly(answers, [traded("x", 3, 10), *refunds])))

    assert problems(3, 4, 3) == problems(3, 4, 3, last=None) == 0
    assert problems(3, 4, 2) == problems(3, 4, 4) == problems(3, 4, 2, last=None) == problems(3, 3, 4) == 1


WAITS = ASKED | {"do": "ask", "request": "1"}
APPROVES = {"do": "approve", "key": "a", "request": "1", "user": 2, "status": "executed"}


@pytest.mark.parametrize(
    ("status", "history"),
    [("pending", [FUNDED]), ("executed", []), ("executed", [FUNDED, FUNDED._replace(id="t2")])],
)
def test_a_request_that_paid_early_never_or_twice_is_found(status, history):
    def problems(status, history):
        return list(verdict.exactly_once(verdict.with_executions([WAITS], {"1": status}, history), history))

    assert problems("pending", []) == problems("executed", [FUNDED]) == []
    assert len(problems(status, history)) == 1


def test_the_reversal_in_a_correction_is_not_taken_for_a_requests_second_payment():
    undone = moved("t2", "ana", "bank", 5)._replace(kind="reversal", reverses="t1")
    [answer] = verdict.with_executions([WAITS], {"1": "executed"}, [FUNDED, undone])
    assert answer["transfers"] == ["t1"]


@pytest.mark.parametrize(
    ("answers", "requests", "problem"),
    [
        ([WAITS], {"1": "executed"}, "0 of 1 approvers"),
        ([TOLD | {"do": "ask", "replayed": False}], {}, "0 of 1 approvers"),
        ([WAITS], {}, "not stored"),
        ([WAITS, APPROVES], {"1": "pending"}, "but it is pending"),
    ],
)
def test_a_skipped_or_lost_approval_is_found(answers, requests, problem):
    assert list(verdict.approvals_kept([WAITS, APPROVES], {"1": "executed"}, {1: 4})) == []
    [found] = verdict.approvals_kept(answers, requests, {1: 4})
    assert problem in found


def test_two_payments_that_passed_a_hosts_rule_together_are_found():
    answers = [{"key": key, "allowance": 9} for key in "ab"]
    history = [moved("t1", "ana", "bank", 5, "a"), moved("t2", "ana", "bank", 5, "b")]
    [found] = verdict.allowances_kept(answers, history, "ana")
    assert found.startswith("b brought what ana has paid to 10")


def test_a_line_that_the_balance_sheet_leaves_out_is_found():
    history = [FUNDED, moved("t2", "ana", "sales", 2)]
    assert list(verdict.statements_equal_balances({"bank": -5, "ana": 3}, history, ["sales"])) == []
    [found] = verdict.statements_equal_balances({"bank": -5, "ana": 5}, history, ["sales"])
    assert found == "ana has 3, and the balance sheet says 5"


@pytest.mark.parametrize(("unexplained", "stated", "problems"), [(0, 7, 0), (1, 7, 1), (0, 8, 1)])
def test_a_signed_day_that_no_longer_reconciles_is_found(unexplained, stated, problems):
    report = SimpleNamespace(unexplained=unexplained, statement_balance=stated)
    assert len(list(verdict.signed_days_reconcile({"Monday": 7}, lambda day: report))) == problems


@pytest.mark.parametrize("received", [[1], [2, 1], [1, 2, 1, 2]])
def test_a_webhook_that_is_lost_or_out_of_order_is_found(received):
    assert list(verdict.delivered_in_order([1, 1, 2], [1, 2])) == []
    assert list(verdict.delivered_in_order(received, [1, 2]))


@pytest.mark.parametrize("stored", [[], [("Monday", "2")], [("Monday", "1")] * 2])
def test_a_rate_that_is_lost_changed_or_doubled_is_found(stored):
    assert list(verdict.rates_kept([[0, "Monday", "1"]], [("Monday", "1")])) == []
    assert list(verdict.rates_kept([[0, "Monday", "1"]], stored))


def test_a_text_that_outlives_its_erasure_is_found():
    texts = [("a", "erased", "clerk"), ("b", "Order 1", "erased")]
    assert list(verdict.erasures_stand([["description", ["a"]], ["actor", ["b"]]], texts)) == []
    assert list(verdict.erasures_stand([["description", ["a", "b"]]], texts))
