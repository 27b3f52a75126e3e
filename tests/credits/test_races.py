"""Credits raced by real processes, and gathered. For a longer race:

KUATIA_RACE_CALLS=1000 pytest -m slow tests/credits
"""

import asyncio
import multiprocessing
import os
import random
import time
from functools import partial

import pytest
from django.core.management import call_command
from django.db import connections, transaction

from kuatia_ledger import errors
from kuatia_ledger.credits import Credits
from tests.books import outcomes, race
from tests.credits import model
from tests.gathering.callers import run, together, told
from tests.gathering.conftest import _no_thread_outlives_its_test, writes  # noqa: F401
from tests.interleaving import code, elsewhere, overlapping

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql")]

CUSTOMERS, CALLS = 4, int(os.environ.get("KUATIA_RACE_CALLS", "80"))
_FORK = multiprocessing.get_context("fork")


def customer(number, results):
    chance, answers = random.Random(number), []
    try:
        for serial in range(CALLS):
            operation = model.choose(chance, f"{number}-{serial}", answers[-20:])
            answers.append(operation | model.perform(operation))
    finally:
        results.put(answers)


def keeper(ledger, stop):
    while not stop.wait(0.5):
        ledger.upkeep()


@pytest.mark.slow
@pytest.mark.on("postgresql", "portable")
def test_charges_refunds_grants_and_expiry_raced_by_processes_agree_with_the_model(books, credits):
    model.open_books(ledger := books.ledger)
    results, stop = _FORK.Queue(), _FORK.Event()
    connections.close_all()
    roles = [partial(customer, number, results) for number in range(CUSTOMERS)] + [
        partial(keeper, ledger, stop)
    ]
    processes = [_FORK.Process(target=role, daemon=True) for role in roles]
    for process in processes:
        process.start()
    answers = [answer for _ in range(CUSTOMERS) for answer in results.get(timeout=100 + CALLS)]
    stop.set()
    for process in processes:
        process.join(60)
    assert [process.exitcode for process in processes] == [0] * len(processes)
    time.sleep(max(model.last_deadline(answers) - time.time(), 0))
    call_command("kuatia_upkeep", retry_deferred=True)

    simple = model.Model()
    assert list(model.disagreements(answers, simple)) == []
    print(dict(simple.seen))
    assert len(+simple.seen) == 8, simple.seen
    expected = {"insufficient_funds", "refund_exceeded", "already_reversed", "not_reversible"}
    assert {answer["refused"] for answer in answers if "refused" in answer} <= expected
    # The model can disagree.
    next(one for one in answers if one["do"] == "grant")["amount"] += 1
    assert list(model.disagreements(answers, model.Model()))


def test_of_many_charges_at_once_only_the_one_that_crosses_the_low_mark_tells(credits, grant, events):
    grant(4), grant(4)
    credits.set_low_mark(5)
    results = race(*[partial(credits.charge, 1, "usage")] * 10)
    assert outcomes(results) == {"Receipt": 8, "InsufficientFunds": 2}
    assert [event["balance"] for event in events("low")] == ["5"]


def test_a_revocation_and_a_charge_each_take_only_what_the_other_left(books, credits, grant):
    first = grant(10, lapses_to="breakage")
    overlapping(partial(credits.charge, 4, "usage"), partial(credits.revoke, first))
    assert books.balances("usage", "breakage") == ["0.04", "0.06"]
    second = grant(10)
    assert code(overlapping(partial(credits.revoke, second), partial(credits.charge, 1, "usage"))) == (
        "insufficient_funds"
    )


def test_a_charge_on_an_older_snapshot_fails_instead_of_missing_a_grant(books, credits, grant):
    books.deposit("ana", "1.00")
    grant(1)
    with pytest.raises(errors.Contention), transaction.atomic():  # noqa: PT012
        connections["default"].cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        assert credits.balance() == 101
        race(partial(grant, 50))
        credits.charge(20, "usage")


def test_async_charges_share_a_transaction_and_each_sees_those_before_it(
    books,
    credits,
    grant,
    events,
    writes,  # noqa: F811
):
    first, second = grant(3), grant(4)
    credits.set_low_mark(2)
    results = run(together(*(credits.acharge(1, "usage", key=f"k{n % 9}") for n in range(10))))
    assert sorted(told(results)) == ["InsufficientFunds"] * 2 + ["Receipt"] * 8
    assert max(writes.sizes) > 1
    assert books.balances(first.account, second.account, "usage") == ["0.00", "0.00", "0.07"]
    assert [event["balance"] for event in events("low")] == ["2"]


def test_a_wallet_that_is_locked_holds_up_no_other_wallets_async_charge(books, credits, grant):
    books.open("luis")
    grant(5), (other := Credits("luis", "USD")).grant(5, source="marketing")

    async def both():
        with elsewhere(partial(credits.set_low_mark, 0)):
            waiting = asyncio.ensure_future(credits.acharge(1, "usage"))
            await other.acharge(2, "usage")
            assert not waiting.done()
        await waiting

    run(both())
    assert (credits.balance(), other.balance()) == (4, 3)
