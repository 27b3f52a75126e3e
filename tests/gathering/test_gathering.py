"""Concurrent async payments share a transaction, and each caller is told of its own."""

import asyncio
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import partial
from unittest import mock

import pytest
from django.db import connection, transaction
from django.db.backends.utils import CursorWrapper

from kuatia_ledger import Ledger, errors, signals
from kuatia_ledger.ledger import journal
from kuatia_ledger.ledger.gathering import payments, queues
from kuatia_ledger.models import Transfer
from kuatia_ledger.store import locks
from tests.failures.faults import FAULTS, OBSTACLE
from tests.gathering.callers import pay, run, together, told, until
from tests.interleaving import elsewhere

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql")]


def queued():
    return sum(len(queue._waiting) for queue in payments._queues.values())


async def behind_a_write(shop, writes, *calls):
    """Starts a payment from `w9` and stops its write, then queues the calls. Returns all of their tasks."""
    writes.go.clear()
    tasks = [asyncio.create_task(pay(shop, "w9"))]
    await until(writes.stopped.is_set)
    tasks += map(asyncio.create_task, calls)
    await until(lambda: queued() + sum(task.done() for task in tasks) == len(calls))
    return tasks


def test_what_queued_during_one_write_forms_the_next(shop, writes):
    async def main():
        tasks = await behind_a_write(shop, writes, *(pay(shop, f"w{n}", 6_00) for n in (0, 1, 2)))
        assert not any(task.done() for task in tasks)
        writes.go.set()
        return await together(*tasks), await shop.ledger.abalance("shop", "USD")

    results, balance = run(main())
    assert (told(results), balance, writes.sizes) == (["Receipt"] * 4, 19_00, [1, 3])


def test_each_caller_has_its_own_result_scope_and_actor(shop):
    tills = [Ledger(scope=name, actor=name) for name in ("north", "south")]
    calls = [till.apay("w0", "shop", "USD", 4_00, key="1") for till in (*tills, tills[0])]
    results = run(
        together(*calls, pay(shop, "w1", 11_00), pay(shop, "w2", payee="nobody"), pay(shop, "w3", 0))
    )
    assert told(results) == [*["Receipt"] * 3, "InsufficientFunds", "UnknownAccount", "InvalidAmount"]
    assert results[2] == (results[0].transfer_id, True)
    assert (results[3].available, results[3].index) == (10_00, None)
    assert [till.transfer_by_key("1").actor for till in tills] == ["north", "south"]


def test_many_callers_never_overdraw_one_payer(shop):
    results = run(together(*(pay(shop, "w0", 30) for _ in range(50))))
    assert (told(results).count("Receipt"), told(results).count("InsufficientFunds")) == (33, 17)
    assert shop.balances("w0") == ["0.10"]


def test_an_expired_hold_is_freed_and_tied_change_is_explained(shop, clock):
    shop.hold("w0", "10.00", expires_in=timedelta(minutes=1))
    shop.ledger.reserve(shop.intent("w1", "shop", "1.00"))
    clock(minutes=2)
    results = run(together(pay(shop, "w0"), pay(shop, "w1"), pay(shop, "w2")))
    assert told(results) == ["Receipt", "FundsReserved", "Receipt"]


def test_past_the_limit_a_call_is_refused_and_a_cancelled_one_makes_room(shop, writes, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"GATHER_LIMIT": 2}

    async def main():
        tasks = await behind_a_write(shop, writes, *(pay(shop, f"w{n}") for n in (0, 1, 2)))
        tasks[1].cancel()
        tasks.append(asyncio.create_task(pay(shop, "w3")))
        await until(lambda: any(call.order.intent.lines[0].account == "w3" for call in queue()._waiting))
        writes.go.set()
        return await together(*tasks)

    def queue():
        return next(queue for queue in payments._queues.values() if queue._waiting)

    results = run(main())
    assert told(results) == ["Receipt", "CancelledError", "Receipt", "Contention", "Receipt"]
    assert results[3].retryable
    assert shop.balances("w0", "w1", "w2", "w3") == ["10.00", "9.00", "10.00", "9.00"]


def test_a_call_cancelled_in_the_queue_is_dropped_and_one_being_written_harms_nobody(shop, writes):
    async def main():
        written, dropped, other = await behind_a_write(shop, writes, pay(shop, "w0"), pay(shop, "w1"))
        written.cancel()
        dropped.cancel()
        writes.go.set()
        return await together(written, dropped, other)

    assert told(run(main())) == ["CancelledError", "CancelledError", "Receipt"]
    assert shop.balances("w9", "w0", "w1") == ["9.00", "10.00", "9.00"]


def test_an_exception_that_one_intent_causes_reaches_its_caller_alone(shop):
    def write(store, entries, *rest, real=journal.write, **options):
        if any(entry.envelope.details.reference == "bad" for entry in entries):
            raise ZeroDivisionError
        real(store, entries, *rest, **options)

    with mock.patch.object(journal, "write", write):
        results = run(together(*(pay(shop, f"w{n}", reference="bad" * (n == 3)) for n in range(6))))
    assert told(results) == [*["Receipt"] * 3, "ZeroDivisionError", *["Receipt"] * 2]
    assert shop.balances("shop") == ["5.00"]


def test_a_hook_that_fails_after_the_commit_has_nothing_paid_twice(shop):
    def write(*arguments, real=journal.write, **options):
        transaction.on_commit(lambda: 1 / 0)
        real(*arguments, **options)

    with mock.patch.object(journal, "write", write):
        results = run(together(pay(shop, "w0"), pay(shop, "w1")))
    assert (told(results), shop.balances("shop")) == (["OutcomeUnknown"] * 2, ["2.00"])


@pytest.mark.parametrize("fault", ["timeout", "cancel before", "cancel after", "lost before", "lost after"])
def test_whichever_statement_fails_each_caller_is_told_the_truth(shop, fault):
    real, seen = CursorWrapper._execute, []

    def execute(cursor, sql, params, *rest):
        if threading.current_thread().name != "kuatia-payments":
            return real(cursor, sql, params, *rest)
        seen.append(sql)
        if len(seen) != number + 1:
            return real(cursor, sql, params, *rest)
        return FAULTS[fault](lambda text: real(cursor, text, params, *rest), sql)

    for number in range(20):
        seen.clear()
        keys = [f"{number}:{n}" for n in range(3)]
        with mock.patch.object(CursorWrapper, "_execute", execute), transaction.atomic():
            connection.cursor().execute(f"SELECT pg_advisory_xact_lock({OBSTACLE})")
            results = run(together(*(pay(shop, f"w{n}", 1, key=key) for n, key in enumerate(keys))))
        stored = shop.ledger.committed_keys(keys)
        for key, result in zip(keys, results, strict=True):
            if not isinstance(result, errors.OutcomeUnknown):
                assert (key in stored) == (told([result]) == ["Receipt"])
                assert key in stored or result.retryable
        assert len(set(map(id, results))) == 3
        if len(seen) <= number:
            break
    assert 2 < number < 19


LOCKS = {
    "its postings": lambda shop: shop.ledger.pay("w0", "w9", "USD", 1),
    "its gate": lambda shop: shop.ledger.update_account("w0", name="Ana"),
    "its key": lambda shop: shop.ledger.deposit("w9", "USD", 1, external="bank", key="slow"),
}


@pytest.mark.parametrize("lock", LOCKS)
def test_a_payment_that_has_to_wait_holds_up_no_other(shop, lock, monkeypatch):
    # Or two of these accounts would now and then share a gate.
    monkeypatch.setattr(locks, "_STRIPES", 2**31 - 2)

    async def main():
        with elsewhere(partial(LOCKS[lock], shop)):
            slow = asyncio.create_task(pay(shop, "w0", key="slow"))
            for _ in range(3):
                others = await together(*(pay(shop, f"w{n}") for n in range(1, 6)))
                assert told(others) == ["Receipt"] * 5
            assert not slow.done()
        return await together(slow)

    assert told(run(main())) == ["IdempotencyConflict" if lock == "its key" else "Receipt"]


def test_an_account_whose_debits_are_locked_is_still_paid_and_its_later_debits_wait(shop):
    shop.credit_line("card", "-5.00")

    async def main():
        with elsewhere(lambda: shop.ledger.pay("card", "w9", "USD", 1_00)):
            slow = [asyncio.create_task(pay(shop, "card", 3_00))]
            await until(lambda: any(queue._side_threads for queue in payments._queues.values()))
            slow.append(asyncio.create_task(pay(shop, "card", 3_00)))
            await pay(shop, "w0", payee="card")
            assert not any(task.done() for task in slow)
        return await together(*slow)

    assert told(run(main())) == ["Receipt", "InsufficientFunds"]


def test_all_wait_for_a_change_to_the_whole_ledger_and_then_obey_it(shop, writes):
    async def main():
        with elsewhere(lambda: shop.ledger.update_asset("USD", unit=50)):
            tasks = [asyncio.create_task(pay(shop, f"w{n}")) for n in range(2)]
            await asyncio.sleep(0.2)
            assert not any(task.done() for task in tasks)
        return await together(*tasks)

    assert told(run(main())) == ["Receipt"] * 2
    assert shop.postings("shop") == ["0.50"] * 4


def test_several_event_loops_at_once_and_one_after_another_share_the_queue(shop):
    def own_loop(number):
        return [told(run(together(*(pay(shop, f"w{number}", 10) for _ in range(5))))) for _ in range(3)]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(own_loop, range(3))) == [[["Receipt"] * 5] * 3] * 3
    assert shop.balances("shop") == ["4.50"]


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_forked_child_pays_for_itself_and_not_what_the_parent_had_queued(shop, writes):
    async def main():
        tasks = await behind_a_write(shop, writes, pay(shop, "w0"))
        if not (child := os.fork()):
            status = 1
            try:
                writes.go = threading.Event()
                writes.go.set()
                status = ThreadPoolExecutor(1).submit(run, pay(shop, "w1")).result().replayed
            finally:
                os._exit(status)
        assert os.waitpid(child, 0)[1] == 0
        writes.go.set()
        await asyncio.gather(*tasks)

    run(main())
    assert shop.balances("w9", "w0", "w1") == ["9.00"] * 3


def test_a_receiver_is_told_of_each_after_the_commit_and_can_itself_pay(shop):
    heard = []

    async def receiver(transfer_id, **kwargs):
        transfer = await Transfer.objects.aget(id=transfer_id)
        heard.append(transfer.reference)
        if transfer.reference == "a":
            await pay(shop, "w5", reference="tip")

    signals.transfer_committed.connect(receiver)
    try:
        run(together(pay(shop, "w0", reference="a"), pay(shop, "w1", reference="b")))
    finally:
        signals.transfer_committed.disconnect(receiver)
    assert sorted(heard) == ["a", "b", "tip"]


@pytest.mark.skipif(not hasattr(asyncio, "eager_task_factory"), reason="needs Python 3.12")
def test_payments_are_gathered_where_tasks_start_eagerly(shop, writes):
    async def main():
        asyncio.get_running_loop().set_task_factory(asyncio.eager_task_factory)
        return await together(*(pay(shop, f"w{n}") for n in range(3)))

    assert (told(run(main())), sum(writes.sizes)) == (["Receipt"] * 3, 3)


def after_each_payment(shop, receiver):
    """Three payments in a row. The receiver runs on the writer's connection."""

    async def main():
        return [(await together(pay(shop, "w0")))[0] for _ in range(3)]

    signals.transfer_committed.connect(receiver)
    try:
        return told(run(main()))
    finally:
        signals.transfer_committed.disconnect(receiver)


def test_the_writer_leaves_a_server_that_has_become_read_only(shop, monkeypatch):
    def demote(**event):
        connection.cursor().execute("SET default_transaction_read_only = on")

    monkeypatch.setattr(queues, "_IDLE_SECONDS", 1)
    assert after_each_payment(shop, demote) == ["Receipt", "LedgerUnavailable", "Receipt"]


@pytest.mark.parametrize(("age", "connections_used"), [(0, 3), (None, 1)])
def test_a_busy_writer_renews_its_connection_as_django_would(shop, monkeypatch, age, connections_used):
    def note(**event):
        backends.add(connection.connection.info.backend_pid)

    backends = set()
    monkeypatch.setattr(queues, "_IDLE_SECONDS", 1)
    monkeypatch.setattr(queues, "_REQUEST_SECONDS", 0)
    monkeypatch.setitem(connection.settings_dict, "CONN_MAX_AGE", age)
    assert (after_each_payment(shop, note), len(backends)) == (["Receipt"] * 3, connections_used)
