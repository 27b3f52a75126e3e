"""Each lock, shown by the one interleaving that needs it. Nothing here depends on timing."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from unittest import mock

import pytest
from django.db import connection, connections, transaction

from kuatia_ledger import Ledger, Policy, Receipt, audit, days, errors, reports
from kuatia_ledger.core.needs import Needs
from kuatia_ledger.core.resolve import draft, resolve
from kuatia_ledger.ledger import journal
from kuatia_ledger.ledger.context import Context
from kuatia_ledger.ledger.reserved import reservations
from kuatia_ledger.ledger.sagas import controls, saga_commits
from kuatia_ledger.ledger.sagas.runs import Run
from kuatia_ledger.models import Event, PendingSaga, Saga, Transfer
from kuatia_ledger.sagas import PauseSaga, PayStep, Step, register_step
from kuatia_ledger.store import feed, locks, postings, store_for
from kuatia_ledger.store.caches import checkpoints, rollup, totals
from tests.books import race
from tests.interleaving import code, overlapping, started
from tests.store.faults import impatiently

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql")]
both_stores = pytest.mark.on("postgresql", "portable")


@contextmanager
def snapshot_before(change):
    """A REPEATABLE READ transaction that cannot see the change."""
    with transaction.atomic():
        connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        Transfer.objects.count()
        assert code(*race(change)) == "done"
        yield


@contextmanager
def interrupted(owner, name, interruption):
    """Calls `interruption` once, just before the first call of the function `name`."""
    real, waiting = getattr(owner, name), [interruption]

    def function(*args, **kwargs):
        if waiting:
            waiting.pop()()
        return real(*args, **kwargs)

    with mock.patch.object(owner, name, function):
        yield
    assert not waiting


def past():
    return days.today() - timedelta(days=3)


def prepared(intent):
    """The intent's draft and needs, from a directory that is up to date."""
    store = store_for(None)
    store.catalogue.forget(line.account for line in intent.lines)
    directory = Context(store).directory(intent.lines)
    drafted = draft(intent, directory)
    return drafted, Needs(directory).moving(drafted.nets).spending(drafted.debits)


# Gates


@both_stores
def test_a_transfer_waits_for_a_freeze_and_then_obeys_it(ana):
    refusals = overlapping(
        lambda: ana.ledger.freeze("ana"),
        lambda: ana.pay("ana", "luis", "1.00"),
        lambda: ana.hold("ana", "1.00"),
    )
    assert list(map(code, refusals)) == ["account_frozen"] * 2


@both_stores
def test_closing_an_account_waits_for_a_credit(ana):
    refusal = overlapping(lambda: ana.deposit("luis", "1.00"), lambda: ana.ledger.close("luis"))
    assert code(refusal) == "account_not_empty"


@both_stores
def test_a_transfer_waits_for_a_closing_period_and_then_obeys_it(ana):
    refusal = overlapping(
        lambda: ana.ledger.close_period(past()), lambda: ana.deposit("ana", "1.00", effective_at=past())
    )
    assert code(refusal) == "period_closed"


def test_a_transfer_waits_for_a_change_of_its_book(ana):
    ana.ledger.create_book("sales")
    refusal = overlapping(
        lambda: ana.ledger.update_book("sales", accounts=["luis"]),
        lambda: ana.deposit("ana", "1.00", book="sales"),
    )
    assert code(refusal) == "book_violation"


def test_a_change_of_type_waits_for_a_closing_period(ana):
    ana.deposit("ana", "1.00", effective_at=past())
    refusal = overlapping(
        lambda: ana.ledger.close_period(past()), lambda: ana.ledger.update_account("ana", type="income")
    )
    assert code(refusal) == "account_type_fixed"


def test_a_change_of_decimals_waits_for_the_first_amounts(ana):
    ledger = ana.ledger
    for asset, use in {
        "EUR": lambda: ledger.deposit("ana", "EUR", 1, external="bank"),
        "GBP": lambda: ledger.create_account("eva", ceilings={"GBP": 1}),
    }.items():
        ledger.create_asset(asset, decimals=2)
        assert code(overlapping(use, lambda a=asset: ledger.update_asset(a, decimals=0))) == "asset_in_use"


def test_a_transaction_that_adds_an_asset_or_a_book_can_pay_while_a_closing_waits(ana):
    ledger = ana.ledger
    for add, change in (
        (lambda: ledger.create_asset("EUR", decimals=2), lambda: ledger.close_period(past())),
        (lambda: ledger.create_book("sales"), ledger.reopen_period),
    ):
        with ThreadPoolExecutor(1) as pool, transaction.atomic():
            add()
            changed = started(pool, change)
            connection.cursor().execute("SET LOCAL lock_timeout = '1ms'")
            ana.pay("ana", "luis", "1.00")
        assert code(*changed.result()) == "done"


def test_locks_are_taken_in_one_order_whatever_the_order_of_the_lines(ana):
    ids = [500, 3, 130, 64, 40]
    assert locks.gates_of(ids) == sorted(locks.gates_of(ids))
    codes = [f"shop{n}" for n in range(6)]
    ana.open(*codes, policy=Policy.CAPPED_OVERDRAFT, ceilings={"USD": 1})
    store_for(None).catalogue.forget(codes)
    needs = Needs(store_for(None).catalogue.look_up(codes, ["USD"]))
    turns = needs.moving({(code, "USD"): (-1) ** n for n, code in enumerate(codes)}).turns(queued=False)
    assert (len(turns), turns) == (6, sorted(turns))


@pytest.mark.parametrize("change", ["update_book", "freeze"])
def test_a_change_that_waits_for_a_long_transaction_lets_other_payments_pass(ana, change):
    ana.ledger.create_book("sales")
    call = (
        partial(ana.ledger.freeze, "luis") if change == "freeze" else partial(ana.ledger.update_book, "sales")
    )

    def pay():
        # So that the test fails instead of hanging if this queues behind the change.
        connection.cursor().execute("SET lock_timeout = '20s'")
        return ana.pay("ana", "luis", "1.00")

    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        ana.deposit("luis", "1.00")
        changed = started(pool, call)
        assert (code(*race(pay)), changed.done()) == ("done", False)
    assert code(*changed.result()) == "done"


@pytest.mark.parametrize("setting", ["lock_timeout", "statement_timeout"])
def test_a_change_that_waits_outside_the_queue_keeps_the_hosts_timeout(ana, setting):
    def freeze():
        connection.cursor().execute(f"SET {setting} = '500ms'")
        return ana.ledger.freeze("luis")

    with transaction.atomic():
        ana.deposit("luis", "1.00")
        assert code(*race(freeze)) == "contention"


def test_two_transactions_that_each_wait_for_the_others_gate_do_not_wait_for_ever(ana):
    both_paid = threading.Barrier(2)

    def pay_and_freeze():
        with transaction.atomic():
            ana.deposit("luis", "1.00")
            both_paid.wait()
            return ana.ledger.freeze("luis")

    assert sorted(map(code, race(pay_and_freeze, pay_and_freeze))) == ["contention", "done"]


# Turns


@both_stores
def test_debits_of_a_credit_line_take_turns(ana):
    ana.credit_line("shop", "-100.00")
    refusals = [
        overlapping(lambda: ana.pay("shop", "luis", "60.00"), lambda: ana.hold("shop", "60.00")),
        overlapping(
            lambda: ana.pay("shop", "luis", "30.00"),
            lambda: ana.ledger.deposit("luis", "USD", 30_00, external="shop"),
        ),
    ]
    assert list(map(code, refusals)) == ["insufficient_funds"] * 2


@both_stores
def test_credits_under_a_ceiling_take_turns(ana):
    ana.open("eva", ceilings={"USD": 100_00})
    refusal = overlapping(lambda: ana.deposit("eva", "60.00"), lambda: ana.deposit("eva", "60.00"))
    assert code(refusal) == "ceiling_exceeded"


def test_the_return_of_an_escrow_takes_a_turn_under_the_payers_ceiling(ana):
    escrow = ana.hold("ana", "60.00", authority="market")
    ana.ledger.update_account("ana", ceilings={"USD": 100_00})
    refusal = overlapping(lambda: ana.ledger.void(escrow), lambda: ana.deposit("ana", "60.00"))
    assert code(refusal) == "ceiling_exceeded"


@both_stores
def test_only_the_head_of_an_accounts_queue_waits_for_its_postings(ana):
    # Two that waited for postings at once could each hold one that the other needs.
    envelope = ana.ledger.resolve(ana.intent("ana", "luis", "1.00"))
    turn = f"INSERT INTO kuatia_ledger_turn VALUES ({ana.ledger.account('ana').id}, true)"

    with transaction.atomic():
        connection.cursor().execute(turn)
        ana.pay("ana", "luis", "1.00")
        for call in (lambda: ana.pay("ana", "luis", "2.00"), lambda: ana.ledger.commit_envelope(envelope)):
            assert code(impatiently(call)) == "contention"


# Postings


@both_stores
def test_a_payer_waits_for_its_locked_funds_and_spends_the_change(ana):
    receipt = overlapping(lambda: ana.pay("ana", "luis", "60.00"), lambda: ana.pay("ana", "luis", "40.00"))
    assert (code(receipt), ana.balances("ana")) == ("done", ["0.00"])


@both_stores
@pytest.mark.parametrize("lock", [postings.Lock.SKIP, postings.Lock.WAIT])
def test_the_postings_that_a_commit_loads_are_its_own(ana, lock):
    store = store_for(None)
    free = "SELECT id FROM kuatia_ledger_posting WHERE amount > 0 FOR NO KEY UPDATE SKIP LOCKED"
    with transaction.atomic():
        _, needs = prepared(ana.intent("ana", "luis", "1.00"))
        assert len(store.load(needs, lock).postings) == 1
        assert race(lambda: store_for(None).query(free)) == [[]]


@both_stores
def test_a_load_that_waited_finds_the_change(ana):
    def load():
        store = store_for(None)
        _, needs = prepared(ana.intent("ana", "luis", "40.00"))
        return [
            posting.amount for posting in store.write(lambda: store.load(needs, postings.Lock.WAIT)).postings
        ]

    assert overlapping(lambda: ana.pay("ana", "luis", "60.00"), load) == [40_00]


def test_an_envelope_waits_for_its_postings_and_sees_what_became_of_them(ana):
    envelope = ana.ledger.resolve(ana.intent("ana", "luis", "1.00"))
    refusal = overlapping(
        lambda: ana.ledger.reserve(ana.intent("ana", "luis", "2.00")),
        lambda: ana.ledger.commit_envelope(envelope),
    )
    assert code(refusal) == "posting_unavailable"


def test_consolidation_leaves_alone_a_posting_that_is_being_reserved(ana):
    ana.deposit("ana", "1.00", "2.00")
    fewer = overlapping(
        lambda: ana.ledger.reserve(ana.intent("ana", "luis", "50.00")),
        lambda: ana.ledger.consolidate("ana", "USD"),
    )
    assert (fewer, ana.funds("ana")) == (1, ["103.00", "3.00", "100.00"])


def test_a_reversal_leaves_alone_change_that_is_being_reserved(ana):
    rent = ana.pay("ana", "luis", "30.00")
    receipt = overlapping(
        lambda: ana.ledger.reserve(ana.intent("ana", "luis", "5.00")), lambda: ana.ledger.reverse(rent)
    )
    assert (code(receipt), ana.funds("ana")) == ("done", ["100.00", "30.00", "70.00"])


def test_a_payment_gives_way_to_a_reservation_being_made(ana):
    intent = ana.intent("ana", "luis", "100.00")
    refusal = overlapping(lambda: ana.ledger.reserve(intent), lambda: ana.ledger.commit(intent))
    assert code(refusal) == "insufficient_funds"


@both_stores
def test_a_write_never_takes_a_posting_that_has_gone(ana):
    # The locks make this unreachable. It is what stands behind them.
    store = store_for(None)
    ana.deposit("ana", "50.00")

    def decided(payer, amount):
        drafted, needs = prepared(ana.intent(payer, "luis", amount))
        with transaction.atomic():
            state = journal.load(store, needs)
            return journal.seal(resolve(drafted, state, scope="", nonce=amount.encode()), state)

    one, two, other = decided("ana", "10.00"), decided("ana", "120.00"), decided("bank", "1.00")
    directory = store.catalogue.look_up(["ana", "luis", "bank"], ["USD"])
    reservation = ana.ledger.reserve(ana.intent("ana", "luis", "100.00"))
    with pytest.raises(errors.Contention, match="kept getting there first"):
        store.write(partial(postings.reserve, store, two.inputs, reservation.id))
    ana.ledger.finalize(reservation)
    for entries in ([one], [two], [one, other]):
        with pytest.raises(errors.Contention, match="kept getting there first"):
            store.write(partial(store.append, entries, directory))


@both_stores
@pytest.mark.parametrize("call", ["pay", "hold", "batch"])
def test_a_payer_that_is_short_is_refused_from_a_sum_and_waits_for_no_posting(ana, call):
    ana.deposit("ana", "1.00", "1.00")
    calls = {
        "pay": lambda: ana.pay("ana", "luis", "102.01"),
        "hold": lambda: ana.hold("ana", "102.01"),
        "batch": lambda: ana.ledger.commit_many([ana.intent("ana", "luis", a) for a in ("100.00", "2.01")]),
    }
    with transaction.atomic():
        connection.cursor().execute("SELECT FROM kuatia_ledger_posting FOR UPDATE")
        refusal = impatiently(calls[call])
    assert (code(refusal), refusal.shortfall, refusal.index) == (
        "insufficient_funds",
        1,
        1 if call == "batch" else None,
    )


# The rows of transfers, holds and reservations


def test_the_second_of_two_reversals_replays_though_the_funds_have_gone(ana):
    rent = ana.pay("ana", "luis", "30.00")
    receipt = overlapping(lambda: ana.ledger.reverse(rent), lambda: ana.ledger.reverse(rent))
    assert receipt == Receipt(ana.ledger.transfer(rent).reversal.id, replayed=True)


def test_a_hold_is_settled_once(ana, clock):
    ledger = ana.ledger
    holds = [ana.hold("ana", "10.00", expires_in=timedelta(minutes=1)) for _ in range(3)]
    refusals = [
        overlapping(lambda: ledger.void(holds[0]), lambda: ledger.capture(holds[0], "luis")),
        overlapping(lambda: ledger.capture(holds[1], "luis"), lambda: ledger.void(holds[1])),
    ]
    assert list(map(code, refusals)) == ["hold_voided", "hold_captured"]
    done = overlapping(lambda: (ledger.capture(holds[2], "luis"), clock(minutes=2)), ledger.upkeep)
    assert (done.holds_freed, ana.funds("ana")) == (0, ["80.00", "80.00", "0.00"])


def test_a_reservation_is_settled_once(ana, clock):
    ledger = ana.ledger
    ana.deposit("ana", "10.00", "10.00")
    made = [ledger.reserve(ana.intent("ana", "luis", "10.00")) for _ in range(3)]
    refusals = [
        overlapping(lambda: ledger.release(made[0]), lambda: ledger.finalize(made[0])),
        overlapping(lambda: ledger.finalize(made[1]), lambda: ledger.release(made[1])),
    ]
    assert list(map(code, refusals)) == ["reservation_released", "reservation_finalized"]
    done = overlapping(lambda: (ledger.finalize(made[2]), clock(minutes=20)), ledger.recover)
    assert (done.reservations_expired, ana.funds("ana")) == (0, ["100.00", "100.00", "0.00"])


# Saga commits and sagas


class Death(BaseException):
    pass


def abandoned_commit(books, dying_at):
    """The id of a saga commit of 10.00 whose process died as it came to this function."""
    with mock.patch.object(reservations, dying_at, side_effect=Death), pytest.raises(Death):
        books.ledger.commit(books.intent("ana", "luis", "10.00", key="rent"), saga=True)
    return PendingSaga.objects.get().id


def roll_forward(id):
    return saga_commits.roll_forward(Context(store_for(None)), id)


def test_a_saga_commit_that_two_carry_on_reserves_once(ana):
    ana.deposit("ana", "100.00")
    id = abandoned_commit(ana, "set_aside")
    assert overlapping(lambda: roll_forward(id), lambda: roll_forward(id)).replayed
    assert ana.funds("ana") == ["190.00", "190.00", "0.00"]


@pytest.mark.parametrize("step", ["finalize", "compensate"])
def test_a_saga_commit_is_decided_once(ana, step):
    id, real = abandoned_commit(ana, "write"), saga_commits._retrying
    reached, overtaken = threading.Event(), threading.Event()

    def retrying(work):
        """Overlap the chosen step with another process's, which finalizes."""
        name = work.args[-1].__name__
        if name == step:
            reached.set()
            assert overtaken.wait(30)
        elif name == "finalize":
            raise errors.Contention("timed out")
        return real(work)

    def carry_on():
        overtaken.set()
        return rolling.result()[0]

    with mock.patch.object(saga_commits, "_retrying", retrying), ThreadPoolExecutor(1) as pool:
        rolling = pool.submit(race, partial(roll_forward, id))
        assert reached.wait(30)
        receipt = overlapping(lambda: ana.ledger.finalize(id), carry_on)
    assert receipt.transfer_id == PendingSaga.objects.get(status="finalized").transfer.id
    assert Event.objects.filter(kind__startswith="reservation.").count() == 2


def test_an_abandoned_saga_commit_is_taken_over_by_one(ana, clock):
    id = abandoned_commit(ana, "write")
    clock(minutes=2)
    assert [saga_commits.take_over(store_for(None), id) for _ in range(2)] == [True, False]


@register_step
class Wait(Step):
    name = "locks.wait"

    def run(self, call):
        if call.resumed_with is None:
            raise PauseSaga


def test_a_saga_is_not_resumed_past_a_reversal_that_is_committing(ana):
    saga = ana.ledger.run_saga([PayStep("ana", "luis", "USD", 1_00), Wait()])
    step = saga.steps.first().output["transfer"]
    assert (
        overlapping(lambda: ana.ledger.reverse(step), lambda: ana.ledger.resume_saga(saga)).status
        == "needs_attention"
    )


def test_a_paused_saga_is_resumed_by_one(ana):
    saga = ana.ledger.run_saga([Wait()])

    def resume():
        with mock.patch.object(controls, "require_no_transaction"):
            ana.ledger.resume_saga(saga, {})

    assert code(overlapping(resume, lambda: ana.ledger.resume_saga(saga, {}))) == "saga_state_conflict"


def test_an_abandoned_saga_is_taken_over_by_one_and_its_old_runner_is_fenced_off(ana, clock):
    ledger, store = ana.ledger, store_for(None)
    with mock.patch.object(Run, "drive", side_effect=Death), pytest.raises(Death):
        ledger.run_saga([PayStep("ana", "luis", "USD", 1_00)])
    stalled = Run(Ledger, store, Saga.objects.get())

    def claim():
        return controls.carry_on(Ledger, store_for(None), stalled.saga.id)

    def take_over():
        clock(minutes=2)
        with mock.patch.object(Run, "drive", lambda run: run.saga):
            assert overlapping(claim, claim) is None
            assert claim() is None

    with interrupted(Run, "_try", take_over):
        assert stalled.drive().status == "running"
    assert ana.balances("luis") == ["0.00"]


# Isolation levels


@both_stores
def test_an_old_snapshot_cannot_pass_a_freeze_a_closing_or_a_limit(ana):
    ana.credit_line("shop", "-100.00")
    for change, call in (
        (lambda: ana.pay("shop", "luis", "60.00"), lambda: ana.pay("shop", "luis", "60.00")),
        (lambda: ana.ledger.close_period(past()), lambda: ana.deposit("ana", "1.00", effective_at=past())),
        (lambda: ana.ledger.freeze("ana"), lambda: ana.deposit("ana", "1.00")),
        (lambda: ana.ledger.unfreeze("ana"), lambda: ana.ledger.freeze("ana")),
    ):
        with snapshot_before(change), pytest.raises(errors.Contention):
            call()


def test_what_must_see_every_transfer_refuses_an_old_snapshot(ana):
    ledger = ana.ledger
    ana.open("eva", policy=Policy.SYSTEM)
    ledger.create_asset("EUR", decimals=2)
    for call in (
        lambda: ledger.close("luis"),
        lambda: ledger.update_account("eva", policy=Policy.NO_OVERDRAFT),
        lambda: ledger.update_account("eva", type="income"),
        lambda: ledger.update_asset("EUR", decimals=0),
    ):
        with (
            snapshot_before(lambda: ledger.pay("eva", "luis", "EUR", 1)),
            pytest.raises(errors.UnsupportedIsolation),
        ):
            call()


def test_the_ledgers_own_transactions_see_the_latest_data_whatever_the_default(ana):
    def close():
        connection.cursor().execute("SET default_transaction_isolation = 'repeatable read'")
        return ana.ledger.close("luis")

    assert code(overlapping(lambda: ana.deposit("luis", "1.00"), close)) == "account_not_empty"


def test_a_report_reads_one_moment(ana):
    def backdate():
        race(lambda: ana.deposit("ana", "1.00", effective_at=past()))

    # With a period, since without one the page may be a single statement, which nothing can come between.
    with interrupted(totals, "totals", backdate):
        assert reports.statement("ana", "USD", end=days.today()).closing == 100_00


@pytest.mark.on("sqlite")
def test_on_sqlite_a_transaction_takes_the_write_lock_before_it_reads(ana):
    def impatient_deposit():
        connections["sqlite"].cursor().execute("PRAGMA busy_timeout = 0")
        return ana.deposit("ana", "1.00")

    with ana.ledger.transaction():
        assert code(*race(impatient_deposit)) == "contention"


# Upkeep


def test_two_that_number_events_take_turns(ana):
    def number():
        return feed.number(store_for(None))

    assert overlapping(number, number) == 0
    assert audit.verify().ok


def test_two_roll_ups_take_turns(ana):
    ana.ledger.commit_many([ana.intent("bank", "ana", "1.00")] * checkpoints.STRIDE)
    account = ana.ledger.account("ana").id

    def advance():
        store = store_for(None)
        store.write(lambda: rollup._advance(store, store.last_seq()))

    def lay():
        return store_for(None).write(lambda: checkpoints.lay(store_for(None), [account]))

    def discard():
        rollup.discard(store_for(None))

    for first, second in ((advance, advance), (discard, lay), (advance, discard)):
        overlapping(first, second)
        assert audit.verify().problems == []
    assert totals.rolled_up(store_for(None)) == 0


# Keys


@both_stores
def test_a_replay_waits_for_nobody(ana):
    ana.credit_line("shop", "-100.00")

    def replay():
        connection.cursor().execute("SET lock_timeout = '1ms'")
        return ana.pay("shop", "luis", "1.00", key="rent")

    ana.pay("shop", "luis", "1.00", key="rent")
    assert overlapping(lambda: ana.pay("shop", "luis", "1.00"), replay).replayed


@both_stores
def test_a_replay_on_an_old_snapshot_does_not_mind_that_the_funds_have_moved(ana):
    ana.pay("ana", "luis", "1.00", key="rent")
    with snapshot_before(lambda: ana.pay("ana", "luis", "1.00")):
        assert ana.pay("ana", "luis", "1.00", key="rent").replayed
