"""A seeded walk through every public operation. For a longer one:

KUATIA_SIMULATION_SEEDS=100 KUATIA_SIMULATION_STEPS=500 pytest tests/simulation
"""

import os
from datetime import timedelta
from functools import partial
from itertools import cycle

import pytest
from django.utils import timezone

from kuatia_ledger import audit
from kuatia_ledger.store.caches import checkpoints, summaries
from tests.webhooks.receivers import Receiver

from . import (
    approvals,
    claims,
    closings,
    credits,
    erasing,
    gathering,
    keeping,
    payments,
    rates,
    readings,
    reconciliation,
    refunds,
    rules,
    sagas,
    webhooks,
)
from .machine import Machine
from .values import ZONE

FIRST_SEED = int(os.environ.get("KUATIA_SIMULATION_FIRST_SEED", "0"))
SEEDS = int(os.environ.get("KUATIA_SIMULATION_SEEDS", "1"))
STEPS = int(os.environ.get("KUATIA_SIMULATION_STEPS", "200"))
STORES = ("postgresql", "portable", "sqlite")

# How often each move is made. The first can also run inside a caller's transaction.
NESTABLE = {
    payments.deposit: 10,
    payments.pay: 10,
    payments.commit: 12,
    payments.plan: 2,
    payments.batch: 4,
    payments.each: 4,
    payments.resolve: 4,
    payments.commit_envelope: 2,
    payments.reverse: 7,
    payments.correct: 3,
    refunds.refund: 10,
    refunds.exchange: 4,
    gathering.gather: 4,
    credits.grant: 5,
    credits.charge: 6,
    credits.revoke: 1,
    closings.mark: 1,
    closings.meddle_with_closing: 1,
    payments.block: 5,
    payments.sweep: 4,
    payments.reuse_key: 1,
    claims.hold: 8,
    claims.capture: 7,
    claims.void: 2,
    claims.reserve: 6,
    claims.reserve_envelope: 2,
    claims.finalize: 5,
    claims.release: 2,
    keeping.update_account: 5,
    keeping.freeze: 1.5,
    keeping.unfreeze: 4,
    keeping.close: 1.5,
    keeping.set_book: 2,
    keeping.set_unit: 1,
    keeping.consolidate: 2,
    keeping.close_period: 1,
    keeping.reopen_period: 1,
    readings.read_balances: 3,
    readings.read_period: 1,
    readings.read_cash_flow: 1,
    readings.read_statement: 2,
    rates.change_rate: 6,
    rates.read_in_one_currency: 3,
}
MOVES = NESTABLE | {
    partial(payments.in_transaction, moves=list(NESTABLE)): 3,
    payments.retry: 6,
    erasing.erase: 5,
    keeping.jump: 6,
    readings.read_events: 1,
    readings.read_in_transaction: 3,
}
# Sagas start from a tidy ledger, so these are left out of the stretches that run with no upkeep at all.
WITH_UPKEEP = MOVES | {
    keeping.upkeep: 4,
    sagas.run_saga: 6,
    sagas.attend_to_saga: 5,
    sagas.meddle_with_saga: 4,
    sagas.recover_saga_commit: 3,
}
MOVES[sagas.saga_commit] = WITH_UPKEEP[sagas.saga_commit] = 3
# The optional apps have stretches in which they meet each other often, and the rest of the ledger now and then.
IN_THE_OFFICE = {move: weight / 5 for move, weight in WITH_UPKEEP.items()} | {
    payments.deposit: 6,
    keeping.unfreeze: 4,
    approvals.ask: 12,
    approvals.decide: 12,
    credits.grant: 4,
    credits.charge: 5,
    closings.close_the_year: 4,
    reconciliation.import_statement: 3,
    reconciliation.reconcile: 20,
    webhooks.deliver: 1,
    erasing.erase: 3,
}
STRETCHES = (WITH_UPKEEP, MOVES, IN_THE_OFFICE, WITH_UPKEEP, IN_THE_OFFICE)
STRETCH = 40


@pytest.fixture
def machine(ledger, seed, request, settings, monkeypatch):
    # Each store walks a path of its own.
    machine = Machine(ledger, f"{seed} {request.node.callspec.params['database']}", settings)
    monkeypatch.setattr(timezone, "now", lambda: machine.model.now)
    # Thresholds so low that a short history is consolidated and checkpointed, and a dead lease is over at once.
    settings.KUATIA_LEDGER |= {"TIME_ZONE": ZONE.key, "CONSOLIDATE_ABOVE": 3, "LEASE_SECONDS": 0}
    monkeypatch.setattr(checkpoints, "STRIDE", 3)
    monkeypatch.setattr(summaries, "BUSY", 3)
    with Receiver() as receiver:
        machine.subscriber = webhooks.Subscriber(receiver)
        yield machine


def walk(machine, moves):
    for _ in range(STRETCH):
        machine.model.now += timedelta(milliseconds=machine.random.choice((0, 0, 1, 700)))
        machine.random.choices(list(moves), list(moves.values()))[0](machine)
        reconciliation.check_signed_days(machine)
    readings.read_statements(machine)
    keeping.audit_what_is_new(machine)
    if moves is IN_THE_OFFICE:
        assert audit.verify().problems == []


@pytest.mark.commits
@pytest.mark.on(*STORES)
@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + SEEDS))
def test_the_ledger_does_what_the_model_does(machine):
    try:
        keeping.open_books(machine)
        approvals.open_office(machine)
        for _, moves in zip(range(STEPS // STRETCH), cycle(STRETCHES), strict=False):
            rules.set_rules(machine)
            walk(machine, moves)
        approvals.read_requests(machine)
        webhooks.deliver_everything(machine)
        readings.read_everything(machine)
        if moves is not IN_THE_OFFICE:
            assert audit.verify().problems == []
    finally:
        print(*machine.trace[-12:], sep="\n")
        print("Outcomes:", dict(sorted(machine.outcomes.items())))
    done = sum(count for (_, outcome), count in machine.outcomes.items() if outcome == "done")
    assert done > machine.outcomes.total() / 4, "a walk that is mostly refused proves little"
