"""Every call, against every failure, at every statement: what the caller is told agrees with what is stored."""

import itertools
from contextlib import contextmanager, nullcontext

import pytest
from django.db import Error, connection, transaction

from kuatia_ledger import Ledger, audit, errors, reports
from kuatia_ledger.models import Event, Saga
from tests.clusters import wait_until
from tests.failures import calls
from tests.failures.faults import FAULTS, OBSTACLE, HookFailed, SoftTimeLimit, striking

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]


def passing(execute, *arguments):
    return execute(*arguments)


WAYS = {
    # Around the call and the `except` that swallows whatever it raises; and around the call alone.
    "own": (None, nullcontext),
    "caller's": (transaction.atomic, nullcontext),
    "own, with a wrapper": (None, lambda: connection.execute_wrapper(passing)),
    "caller's, nested": (transaction.atomic, transaction.atomic),
    "ledger.transaction()": (Ledger().transaction, nullcontext),
}
MAIN_WAYS = ("own", "caller's")
IN_EVERY_WAY = ("pay", "deposit", "commit_many", "hold", "balance")


def cases():
    for name, way in itertools.product(calls.ALL, WAYS):
        possible = not (WAYS[way][0] and name in calls.OUTSIDE_TRANSACTIONS)
        if possible and (way in MAIN_WAYS or name in IN_EVERY_WAY):
            yield pytest.param(
                name, way, marks=[] if name == "pay" and way in MAIN_WAYS else [pytest.mark.slow]
            )


class Witness:
    """Another connection, which holds the lock that a disturbed statement waits for."""

    def __init__(self):
        self.connection = connection.copy()
        self.ask(f"SELECT pg_advisory_lock({OBSTACLE})")

    def ask(self, sql, *params):
        return self.connection.cursor().execute(sql, params).fetchone()[0]

    def events(self, since):
        return self.ask("SELECT count(*) FROM kuatia_ledger_event WHERE id > %s", since)

    def let_time_pass(self, pid):
        """Whatever the server was still doing for the call can now run to its end."""
        self.ask(f"SELECT pg_advisory_unlock({OBSTACLE})")
        busy = "SELECT count(*) FROM pg_stat_activity WHERE pid = %s AND state <> 'idle'"
        wait_until(lambda: not self.ask(busy, pid))
        self.ask(f"SELECT pg_advisory_lock({OBSTACLE})")


@pytest.fixture
def witness(database):
    witness = Witness()
    yield witness
    witness.connection.close()


@contextmanager
def caught(failures):
    try:
        yield
    except (errors.LedgerError, SoftTimeLimit, Error) as failure:
        failures.append(failure)


class Trial:
    """One call, made again and again. It gets a new scene whenever it has changed the last one."""

    def __init__(self, books, witness, clock, name, way):
        self.books, self.witness, self.clock, self.name = books, witness, clock, name
        self.outer, self.inner = WAYS[way]
        self.books.open("caller")
        self.set_scene()

    def set_scene(self):
        self.scene = calls.Scene(self.books)
        self.call = calls.ALL[self.name](self.scene)
        self.expected = self.call() if self.name in calls.READS else None

    def disturb(self, fault, number):
        """Strike one statement, and check the outcome. False if the call has no such statement."""
        told, ended, result, hooks = [], [], None, []
        since, pid = Event.objects.latest("id").id, connection.connection.info.backend_pid
        with caught(ended), (self.outer or nullcontext)():
            if self.outer:
                self.books.ledger.deposit("caller", "USD", 1, external="bank")
                transaction.on_commit(lambda: hooks.append("ran"))
            with caught(told), self.inner(), striking(FAULTS[fault], number) as struck:
                result = self.call()
        events = self.witness.events(since)
        self.witness.let_time_pass(pid)
        where = f"{fault} at {[sql[:150] for sql in struck]}: told {told!r}, block {ended!r}"
        assert self.witness.events(since) == events, f"it changed a moment later; {where}"
        assert not connection.in_atomic_block, where
        assert (connection.get_autocommit(), connection.execute_wrappers) == (True, []), where
        assert all(
            isinstance(failure, errors.LedgerError | SoftTimeLimit | HookFailed) for failure in told
        ), where
        if ended and not isinstance(ended[0], HookFailed):
            assert (events, hooks) == (0, []), f"the block failed, yet left something; {where}"
        else:
            assert not self.outer or (events > 0, hooks) == (True, ["ran"]), (
                f"the block vanished quietly; {where}"
            )
            self.judge(fault, told, result, events > bool(self.outer), where)
        return bool(struck)

    def judge(self, fault, told, result, wrote, where):
        name, ledger, happened = self.name, self.books.ledger, wrote
        if name in calls.SAGAS:
            self.clock(minutes=2)
            ledger.recover()
        if name in calls.SAGAS | calls.PAYMENTS:
            happened = ledger.balance(self.scene.payee, "USD") == 1_00
        if name in calls.READS:
            assert not wrote, where
            assert told or result == self.expected, where
        elif name not in calls.CHORES:
            assert happened in allowed(name, fault, told, result), where
        if wrote or name in calls.SAGAS:
            self.set_scene()


def allowed(name, fault, told, result):
    """Whether the call may have taken effect, given what it said."""
    if not told:
        return [result.status == "completed" if isinstance(result, Saga) and name in calls.SAGAS else True]
    [failure] = told
    if isinstance(failure, errors.OutcomeUnknown):
        return [True, False]
    if isinstance(failure, errors.LedgerError):
        return [False]
    # The host's own exception promises only that the call is over. One that found it waiting has stopped it.
    stopped = fault == "signal while waiting" and name in calls.WRITES and name != "unfreeze"
    return [False] if stopped else [True, False]


@pytest.mark.parametrize(("name", "way"), list(cases()))
def test_what_the_caller_is_told_agrees_with_what_is_stored(books, witness, clock, name, way):
    trial = Trial(books, witness, clock, name, way)
    for fault in FAULTS:
        number = 0
        while trial.disturb(fault, number):
            number += 1
        assert number > 0
    assert audit.verify().problems == []


def test_no_public_call_is_left_out():
    functions = [name for name in reports.__all__ if name.islower()]
    public = {name for name in [*vars(Ledger), *functions] if not name.startswith("_")}
    assert (
        public - calls.IN_MANY_STEPS - calls.WITHOUT_STATEMENTS - calls.ON_OTHER_THREADS - calls.ALL.keys()
        == set()
    )
