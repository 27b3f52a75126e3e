import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from django.db import connection, transaction

from kuatia_ledger import Ledger, TransferBuilder, errors
from kuatia_ledger.ledger.sagas import steps as registry
from kuatia_ledger.ledger.sagas.controls import TAKEOVERS
from kuatia_ledger.models import Progress, Saga, Transfer
from kuatia_ledger.sagas import (
    DepositStep,
    PauseSaga,
    PayStep,
    RetryStep,
    Step,
    StepFailed,
    WithdrawStep,
    register_step,
)
from tests.books import Books, assert_sound, race

FAILURES = {
    "retry": RetryStep,
    "timeout": TimeoutError,
    "refuse": ValueError,
    "never": StepFailed,
    "pause": PauseSaga,
}
calls = []


@register_step
class Provider(Step):
    """Fails in the ways that `run` and `undo` list, in turn, and then works."""

    name = "tests.provider"

    def run(self, call):
        self._call("run", call)
        if call.input.get("wait") and call.resumed_with is None:
            raise PauseSaga
        return {"earlier": len(call.outputs), **(call.resumed_with or {})}

    def undo(self, call):
        self._call("undo", call)

    def _call(self, action, call):
        planned = call.input.get(action, [])[calls.count((action, call.key)) :]
        calls.append((action, call.key))
        if planned:
            raise FAILURES[planned[0]]("the provider says no")


@register_step
class Collect(Provider):
    """Moves the funds aside, and then calls the provider."""

    name = "tests.collect"

    def run(self, call):
        intent = TransferBuilder().pay("ana", "payouts", "USD", 40_00).build(key=call.key)
        call.ledger.commit(intent, saga=call.input.get("saga", False))
        return super().run(call)


@register_step
class Reverse(Step):
    """Reverses the transfer that it is given, or else that of its own saga's first step."""

    name = "tests.reverse"

    def run(self, call):
        call.ledger.reverse(call.input.get("transfer") or call.outputs[0]["transfer"], key=call.key)


@pytest.fixture(autouse=True)
def funded(books):
    calls.clear()
    books.deposit("ana", "100.00")
    books.open("payouts")


def payout(**provider):
    return [
        PayStep("ana", "payouts", "USD", 40_00),
        Provider(**provider),
        WithdrawStep("payouts", "USD", 40_00, external="bank"),
    ]


def statuses(saga):
    return saga.status, [step.status for step in saga.steps.all()]


def test_a_saga_retries_a_step_under_one_key_and_completes(books):
    saga = books.ledger.run_saga(payout(run=["retry", "timeout", "retry"]), key="payout")
    assert statuses(saga) == ("completed", ["done"] * 3)
    assert (len(calls), len(set(calls))) == (4, 1)
    assert books.ledger.run_saga(payout(run=["retry", "timeout", "retry"]), key="payout").replayed
    assert books.balances("ana", "payouts") == ["60.00", "0.00"]


@pytest.mark.parametrize("failures", [["refuse"], ["retry"] * 4])
def test_a_failure_undoes_the_finished_steps_last_first(books, failures):
    steps = [PayStep("ana", "payouts", "USD", 40_00), WithdrawStep("payouts", "USD", 40_00, external="bank")]
    saga = books.ledger.run_saga([*steps, Provider(run=failures)])
    assert statuses(saga) == ("compensated", ["undone", "undone", "failed"])
    assert "the provider says no" in saga.error
    assert books.balances("ana") == ["100.00"]


def test_a_step_that_may_have_happened_is_not_compensated_behind_its_back(books):
    saga = books.ledger.run_saga(payout(run=["timeout", "retry", "retry", "retry"]))
    assert statuses(saga) == ("needs_attention", ["done", "pending", "pending"])
    assert books.ledger.retry_saga(saga).status == "completed"


def test_a_plain_failure_does_not_settle_an_earlier_doubt(books):
    saga = books.ledger.run_saga(payout(run=["timeout", "refuse", "refuse"]))
    assert [saga.status, books.ledger.retry_saga(saga).status] == ["needs_attention"] * 2
    assert books.ledger.retry_saga(saga, compensate=True).status == "compensated"
    assert books.ledger.run_saga(payout(run=["timeout", "never"])).status == "compensated"
    assert books.balances("ana") == ["100.00"]


@pytest.mark.also("other")
@pytest.mark.parametrize("outside", ["provider", "ledger"])
def test_a_step_cut_off_by_a_crash_is_in_doubt_while_it_cannot_be_asked(books, clock, monkeypatch, outside):
    def unreachable(self, call):
        raise errors.LedgerUnavailable("down")

    Books(Ledger(using="other")).open("luis")
    step = (
        Provider() if outside == "provider" else DepositStep("luis", "USD", 1, external="bank", using="other")
    )
    with monkeypatch.context() as patch:
        patch.setattr(type(step), "run", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            books.ledger.run_saga([PayStep("ana", "payouts", "USD", 1), step])
        patch.setattr(type(step), "run", unreachable)
        clock(minutes=2)
        books.ledger.recover()
    assert statuses(Saga.objects.get()) == ("needs_attention", ["done", "pending"])
    assert books.ledger.retry_saga(Saga.objects.get()).status == "completed"


def test_a_pause_does_not_settle_an_earlier_doubt(books):
    saga = books.ledger.run_saga(payout(run=["timeout", "pause", "refuse"]))
    assert (saga.status, saga.steps.get(position=1).in_doubt) == ("paused", True)
    assert books.ledger.resume_saga(saga).status == "needs_attention"
    assert books.balances("ana") == ["60.00"]


def test_a_pause_without_doubt_can_still_be_compensated(books):
    saga = books.ledger.run_saga(payout(run=["pause", "refuse"]))
    assert books.ledger.resume_saga(saga).status == "compensated"


def test_a_ledger_step_that_is_interrupted_after_its_transfer_is_not_passed_over_by_the_undo(
    books, monkeypatch
):
    real = PayStep.run

    def interrupted(self, call):
        real(self, call)
        raise RuntimeError("soft time limit")

    with monkeypatch.context() as patch:
        patch.setattr(PayStep, "run", interrupted)
        saga = books.ledger.run_saga(payout())
    assert saga.status == "needs_attention"
    assert books.ledger.retry_saga(saga).status == "completed"
    assert books.balances("ana", "payouts") == ["60.00", "0.00"]


@pytest.mark.parametrize("stopped_by", [["timeout"] * 4, ["pause"]], ids=["stuck", "paused"])
def test_a_saga_with_a_step_reversed_from_outside_cannot_go_forward(books, stopped_by):
    ledger = books.ledger
    books.deposit("payouts", "500.00")
    saga = ledger.run_saga(payout(run=stopped_by))
    ledger.reverse(saga.steps.first().output["transfer"])
    saga = ledger.resume_saga(saga) if saga.status == "paused" else ledger.retry_saga(saga)
    assert statuses(saga) == ("needs_attention", ["done", "pending", "pending"])
    assert ("reversed from outside" in saga.error, len(calls)) == (True, len(stopped_by))
    assert ledger.retry_saga(saga, compensate=True).status == "compensated"
    assert books.balances("ana", "payouts") == ["100.00", "500.00"]


@pytest.mark.parametrize(
    ("first", "status"),
    [({"run": ["timeout"] * 4}, "pending"), ({"run": ["pause"]}, "pending"), ({"saga": True}, "done")],
    ids=["in doubt", "paused", "by a saga commit"],
)
def test_a_step_of_the_hosts_that_is_reversed_stops_the_saga_finished_or_not(books, first, status):
    ledger = books.ledger
    books.deposit("payouts", "500.00")
    saga = ledger.run_saga([Collect(**first), *payout(wait=True)[1:]])
    ledger.reverse(Transfer.objects.get(scope="saga", kind="payment"))
    saga = ledger.resume_saga(saga) if saga.status == "paused" else ledger.retry_saga(saga)
    assert statuses(saga) == ("needs_attention", [status, "pending", "pending"])
    assert ledger.retry_saga(saga, compensate=True).status == "compensated"
    assert books.balances("ana", "payouts") == ["100.00", "500.00"]


def test_another_saga_reverses_a_step_as_an_outsider(books, monkeypatch):
    ledger = books.ledger
    books.deposit("payouts", "500.00")
    saga = ledger.run_saga(payout(wait=True))
    assert ledger.run_saga([Reverse(**saga.steps.first().output)]).status == "completed"
    assert ledger.resume_saga(saga).status == "needs_attention"

    def cancel_meanwhile(self, call):
        return {"error": ledger.run_saga([Reverse(**call.outputs[0])]).error}

    monkeypatch.setattr(Provider, "run", cancel_meanwhile)
    assert "which is running" in ledger.run_saga(payout()).steps.get(position=1).output["error"]


def test_a_saga_can_reverse_a_step_of_its_own_and_go_on(books):
    saga = books.ledger.run_saga([payout()[0], Reverse(), Provider(wait=True)])
    assert books.ledger.resume_saga(saga).status == "completed"


@pytest.mark.also("other")
def test_a_step_reversed_on_another_ledger_stops_the_saga_too(books):
    abroad = Books(Ledger(using="other"))
    abroad.open("luis")
    saga = books.ledger.run_saga(
        [DepositStep("luis", "USD", 1, external="bank", using="other"), Provider(wait=True)]
    )
    abroad.ledger.reverse(saga.steps.first().output["transfer"])
    assert books.ledger.resume_saga(saga).status == "needs_attention"


def test_a_step_cannot_be_reversed_while_a_later_one_is_paying_out(books, monkeypatch):
    def reverse_meanwhile(self, call):
        with pytest.raises(errors.SagaStateConflict, match="running"):
            books.ledger.reverse(call.outputs[0]["transfer"])

    monkeypatch.setattr(Provider, "run", reverse_meanwhile)
    assert books.ledger.run_saga(payout()).status == "completed"


@pytest.mark.on("postgresql")
@pytest.mark.commits
def test_a_correction_takes_turns_with_the_undoing_of_its_step(books, monkeypatch):
    undo, corrections, replacement = PayStep.undo, [], books.intent("ana", "payouts", "30.00")
    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))"

    def undo_beside_a_correction(self, call):
        racing = pool.submit(race, lambda: books.ledger.correct(call.output["transfer"], replacement))
        corrections.append(racing)
        with connection.cursor() as cursor:
            while not (racing.done() or cursor.execute(waiting).fetchone()):
                time.sleep(0.01)
        undo(self, call)

    monkeypatch.setattr(PayStep, "undo", undo_beside_a_correction)
    with ThreadPoolExecutor() as pool:
        assert books.ledger.run_saga(payout(run=["never"])).status == "compensated"
    assert [type(racing.result()[0]) for racing in corrections] == [errors.AlreadyReversed]


def test_an_account_that_a_saga_may_have_to_refund_cannot_be_closed(books):
    steps = [WithdrawStep("ana", "USD", 100_00, external="bank"), Provider(wait=True)]
    saga = books.ledger.run_saga(steps)
    with pytest.raises(errors.AccountNotEmpty, match="unfinished saga") as refusal:
        books.ledger.close("ana")
    assert refusal.value.sagas == [saga.id]
    assert books.ledger.close("payouts").closed
    books.ledger.resume_saga(saga)
    assert books.ledger.close("ana").closed


def test_a_step_that_keeps_ending_its_process_is_left_to_a_person(books, clock, monkeypatch):
    deaths = []
    monkeypatch.setattr(Provider, "run", lambda *_: sys.exit(deaths.append(1)))
    with pytest.raises(SystemExit):
        books.ledger.run_saga(payout())
    for _ in range(TAKEOVERS + 3):
        clock(minutes=2)
        with suppress(SystemExit):
            books.ledger.upkeep()
    saga = Saga.objects.get()
    assert (saga.status, len(deaths), saga.steps.get(position=1).in_doubt) == (
        "needs_attention",
        TAKEOVERS + 1,
        True,
    )
    assert not Progress.objects.filter(name__startswith="takeovers").exists()
    monkeypatch.setattr(Provider, "run", lambda *_: None)
    assert books.ledger.retry_saga(saga).status == "completed"


def test_a_saga_that_fails_at_its_first_step_is_final(books, clock):
    saga = books.ledger.run_saga([PayStep("ana", "payouts", "USD", 500_00), Provider()])
    books.deposit("ana", "500.00")
    clock(hours=1)
    assert books.ledger.recover().sagas_carried_on == 0
    assert statuses(Saga.objects.get(id=saga.id)) == ("compensated", ["failed", "pending"])


def test_a_paused_saga_waits_for_resume(books, clock):
    saga = books.ledger.run_saga(payout(wait=True))
    clock(hours=1)
    books.ledger.recover()
    assert statuses(Saga.objects.get()) == ("paused", ["done", "paused", "pending"])
    saga = books.ledger.resume_saga(saga.id, {"reference": "P-1"})
    assert (saga.status, saga.steps.get(position=1).output) == (
        "completed",
        {"earlier": 1, "reference": "P-1"},
    )
    for call in (books.ledger.resume_saga, books.ledger.retry_saga, books.ledger.dismiss_saga):
        with pytest.raises(errors.SagaStateConflict):
            call(saga)


def test_a_failed_undo_needs_attention_until_it_is_retried_or_dismissed(books):
    stuck = [PayStep("ana", "payouts", "USD", 1_00), Provider(undo=["refuse"]), Provider(run=["refuse"])]
    first, second = (books.ledger.run_saga(stuck) for _ in range(2))
    assert statuses(first) == ("needs_attention", ["done", "done", "failed"])
    assert books.ledger.retry_saga(first).status == "compensated"
    assert books.ledger.dismiss_saga(second, reason="Settled by phone").status == "dismissed"
    assert books.balances("ana") == ["99.00"]


def test_an_undo_that_is_no_longer_registered_needs_attention_and_others_go_on(books, clock, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(PayStep, "run", lambda *_: sys.exit())
        for steps in (
            [Provider(), PayStep("ana", "payouts", "USD", 500_00)],
            [PayStep("ana", "payouts", "USD", 1)],
        ):
            with pytest.raises(SystemExit):
                books.ledger.run_saga(steps)
    monkeypatch.delitem(registry._registered, Provider.name)
    assert books.ledger.recover().sagas_carried_on == 0
    clock(minutes=2)
    assert books.ledger.recover().sagas_carried_on == 2
    assert [saga.status for saga in Saga.objects.order_by("id")] == ["needs_attention", "completed"]


def test_a_runner_that_outlives_its_lease_moves_nothing_more(books, clock, monkeypatch):
    def refuse(self, call):
        raise StepFailed

    def stall(self, call):
        monkeypatch.setattr(Provider, "run", refuse)
        clock(minutes=2)
        books.ledger.recover()

    monkeypatch.setattr(Provider, "run", stall)
    assert statuses(books.ledger.run_saga(payout())) == ("compensated", ["undone", "failed", "pending"])
    assert books.balances("ana") == ["100.00"]


def test_bad_sagas_are_refused_before_anything_runs(books, database):
    class Stranger(Step):
        name = "tests.stranger"

    first = PayStep("ana", "payouts", "USD", 1)
    for refusal, steps in [
        (errors.UnknownStep, lambda: [first, Stranger()]),
        (errors.InvalidValue, list),
        (errors.InvalidValue, lambda: [Provider(rate=0.5)]),
        (errors.InvalidValue, lambda: [PayStep("ana", "payouts", "USD", 1, using="nowhere")]),
        (errors.InvalidAmount, lambda: [PayStep("ana", "payouts", "USD", 1.0)]),
    ]:
        with pytest.raises(refusal):
            books.ledger.run_saga(steps())
    with transaction.atomic(using=database), pytest.raises(errors.TransactionOpen):
        books.ledger.run_saga([first])
    assert not Saga.objects.exists()


@pytest.mark.also("other")
def test_a_saga_joins_two_ledgers_and_compensates_when_the_second_refuses(books):
    abroad = Books(Ledger(using="other"))
    abroad.open("luis", ceilings={"USD": 50_00})
    steps = [
        WithdrawStep("ana", "USD", 40_00, external="bank"),
        DepositStep("luis", "USD", 40_00, external="bank", using="other"),
    ]
    assert [books.ledger.run_saga(steps).status for _ in range(2)] == ["completed", "compensated"]
    assert books.balances("ana") + abroad.balances("luis") == ["60.00", "40.00"]
    assert_sound("other")


@pytest.mark.on("sqlite")
def test_a_step_that_keeps_its_arguments_to_itself_is_refused(ledger):
    class Forgetful(Step):
        def __init__(self, iban):
            self.iban = iban

    with pytest.raises(errors.InvalidValue, match="super"):
        ledger.run_saga([Forgetful("XX00")])


@pytest.mark.on("sqlite")
def test_only_true_asks_for_compensation(ledger):
    with pytest.raises(errors.InvalidValue, match="compensate"):
        ledger.retry_saga(1, compensate="no")
