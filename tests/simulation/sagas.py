"""Moves that span transactions: saga commits and sagas, some of them cut short as by a dying process."""

from contextlib import contextmanager, suppress
from typing import NamedTuple
from unittest import mock

from kuatia_ledger import errors
from kuatia_ledger.ledger.reserved import reservations
from kuatia_ledger.models import PendingSaga
from kuatia_ledger.sagas import DepositStep, PauseSaga, PayStep, Step, StepFailed, WithdrawStep, register_step
from kuatia_ledger.store.database import Database
from kuatia_ledger.store.transactions import Purpose

from . import choices as pick
from .choices import chance
from .claims import reserved
from .keeping import close, freeze, update_account, upkeep
from .machine import Call
from .payments import pay, reverse
from .values import Refused, Request, require

APPROVAL = "approval"


@register_step
class Approval(Step):
    name = "simulation.approval"

    def run(self, call):
        if call.resumed_with is None:
            raise PauseSaga
        if not call.resumed_with["approved"]:
            # It knows that it never happened, which lifts the doubt that a crash in this step leaves.
            raise StepFailed("declined")


class Saga(NamedTuple):
    """`done` has the number of the journal entry of each finished step."""

    ahead: tuple
    done: tuple = ()
    status: str = "running"


class Death(BaseException):
    pass


@contextmanager
def dying_after(transactions):
    real, begun = Database.write, []

    def write(store, work, remedy=None):
        begun.extend([] if store.current and store.current.purpose is Purpose.WRITE else [work])
        if len(begun) > transactions:
            raise Death
        return real(store, work, remedy)

    with mock.patch.object(Database, "write", write), suppress(Death):
        yield


def tidy(m):
    """The model cannot tell between which two transactions something expired, so nothing may be overdue."""
    if m.overdue():
        upkeep(m)


def saga_commit(m):
    intent, request = pick.intent(m, pick.key(m, 1))
    lives = m.random.randint(1, 3) if chance(m, 0.4) else None

    def send():
        if lives:
            with suppress(errors.LedgerError), dying_after(lives):
                m.ledger.commit(intent, saga=True)
        return m.ledger.commit(intent, saga=True)

    m.perform(
        Call(f"saga_commit {request} {lives}", send, lambda model, _: model.post(request), intent.details.key)
    )


def recover_saga_commit(m):
    """The process dies between reserving and finalizing, and the ledger moves on before recovery comes."""
    tidy(m)
    intent, request = pick.intent(m, pick.key(m, 1))

    def send():
        with mock.patch.object(reservations, "write", side_effect=Death), suppress(Death):
            m.ledger.commit(intent, saga=True)
        return PendingSaga.objects.get(expires_at=None, status="reserved")

    left = m.perform(
        Call(f"interrupt {request}", send, lambda model, made: reserved(m, model, made, request, None))
    )
    if not left:
        return
    m.random.choice((pay, freeze, update_account))(m)

    def expect(model, done):
        assert done.saga_commits_settled == 1
        trial = model.copy()
        with suppress(Refused):
            trial.finalize(left.id)
            if not trial.tolerated or PendingSaga.objects.get(id=left.id).status == "finalized":
                model.finalize(left.id)
        if model.reservations[left.id].status == "reserved":
            model.release(left.id)

    m.perform(Call("recover", m.ledger.recover, expect))


def drive(model, saga, approved=None):
    """The saga after it has gone as far as it can, forward and then if need be backward."""
    ahead, done, status = saga
    if status == "running" and any(map(model.is_reversed, done)):
        return Saga(ahead, done, "needs_attention")
    while ahead and status == "running":
        if ahead[0] == APPROVAL and approved is None:
            return Saga(ahead, done, "paused")
        try:
            if ahead[0] == APPROVAL:
                require(approved, "declined")
            else:
                done += (model.post(ahead[0]),)
        except Refused:
            status = "compensating"
        ahead, approved = ahead[1:], None
    if status == "running":
        return Saga((), done, "completed")
    while done:
        try:
            model.reverse(done[-1])
        except Refused:
            return Saga((), done, "needs_attention")
        done = done[:-1]
    return Saga((), (), "compensated")


def _step(m):
    if chance(m, 0.25):
        return Approval(), APPROVAL
    payer, payee, asset, size = pick.movement(m)
    request = Request(pick.lines_of(payer, payee, asset, size))
    if payer == "bank":
        return DepositStep(payee, asset, size, external=payer), request._replace(owing=(payer,))
    if payee == "bank":
        return WithdrawStep(payer, asset, size, external=payee), request
    return PayStep(payer, payee, asset, size), request


def run_saga(m):
    tidy(m)
    steps, requests = zip(*(_step(m) for _ in range(m.random.randint(1, 4))), strict=True)
    start_saga(m, steps, requests)


def start_saga(m, steps, requests):
    key, lives = pick.key(m, 1), m.random.randint(1, 6) if chance(m, 0.4) else None

    def send():
        if lives:
            with dying_after(lives):
                m.ledger.run_saga(steps, key=key)
            m.ledger.recover()
        return m.ledger.run_saga(steps, key=key)

    def expect(model, saga):
        model.sagas[saga.id] = drive(model, Saga(requests))
        assert saga.status == model.sagas[saga.id].status

    m.perform(Call(f"saga {requests} {lives}", send, expect))


def attend_to_saga(m):
    if not m.model.sagas:
        return
    tidy(m)
    id = pick.recent(m, m.model.sagas, lambda saga: saga.status in ("paused", "needs_attention"))
    saga, approved = m.model.sagas[id], chance(m, 0.4)
    if saga.status == "paused" and saga.done and chance(m, 0.5):
        # So that the undo fails.
        freeze(m, m.model.journal[saga.done[-1]].lines[1][0])
    actions = {
        "resume": lambda: m.ledger.resume_saga(id, {"approved": approved}),
        "retry": lambda: m.ledger.retry_saga(id),
        "undo": lambda: m.ledger.retry_saga(id, compensate=True),
        "dismiss": lambda: m.ledger.dismiss_saga(id),
    }
    action = m.random.choices(list(actions), (20 if saga.status == "paused" else 1, 3, 3, 3))[0]

    def expect(model, result):
        require(saga.status == ("paused" if action == "resume" else "needs_attention"), "saga_state_conflict")
        if action == "dismiss":
            model.sagas[id] = saga._replace(status="dismissed")
        else:
            going = "running" if action == "resume" or (action == "retry" and saga.ahead) else "compensating"
            model.sagas[id] = drive(model, saga._replace(status=going), approved)
        assert result.status == model.sagas[id].status

    m.perform(Call(f"{action}_saga {saga} {approved}", actions[action], expect))


def meddle_with_saga(m):
    """While a saga waits, someone reverses one of its steps, or closes an account that it may have to refund."""
    tidy(m)
    payer, asset = pick.account(m, besides="bank"), pick.asset(m)
    steps = [
        PayStep("bank", payer, asset, 5),
        PayStep(payer, pick.account(m, besides=payer), asset, 5),
        Approval(),
    ]
    requests = [Request(pick.lines_of(s.input["from"], s.input["to"], asset, 5)) for s in steps[:-1]]
    start_saga(m, steps, (*requests, APPROVAL))
    if (numbers := m.model.steps_of_unfinished_sagas()) and chance(m, 0.5):
        reverse(m, numbers[-1])
        attend_to_saga(m)
    elif codes := [code for code in m.model.awaited_by_sagas() if code != "bank"]:
        close(m, m.random.choice(codes))
