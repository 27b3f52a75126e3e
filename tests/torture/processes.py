"""The processes under torture. Each can be killed at any instruction, and its successor starts from its diary."""

import asyncio
import contextlib
import os
import random
import signal
import socket
import time
from collections import Counter

from django.conf import settings
from django.db import InterfaceError, OperationalError, connection
from django.db.backends.utils import CursorWrapper
from django.db.models import Q

from kuatia_ledger import Ledger, audit, errors
from kuatia_ledger.models import AmountSum, Posting

from . import people, workload
from .verdict import position

CUT, LOSE_REPLY, INTERRUPT = SIGNALS = signal.SIGUSR1, signal.SIGUSR2, signal.SIGHUP


class Interrupted(Exception):
    pass


class Alarm:
    """When signalled, has a handler raise at a random instant of each of the next calls, as a time limit would.

    An async call is cancelled instead.
    """

    left, calling = 0, False

    @classmethod
    def install(cls):
        signal.signal(INTERRUPT, lambda *_: setattr(cls, "left", 10))
        signal.signal(signal.SIGALRM, cls._ring)

    @classmethod
    def next_delay(cls):
        if not cls.left:
            return None
        cls.left -= 1
        return 10 ** random.uniform(-3.5, -1.5)

    @classmethod
    def during(cls, call):
        try:
            if delay := cls.next_delay():
                cls.calling = True
                signal.setitimer(signal.ITIMER_REAL, delay)
            return call()
        finally:
            cls.calling = False

    @classmethod
    def _ring(cls, *_):
        if cls.calling:
            cls.calling = False
            raise Interrupted


class Cable:
    """Breaks the connection that this process used last when signalled: at once, or as its next commit is sent."""

    def __init__(self):
        self.armed, self.latest = False, connection
        signal.signal(CUT, lambda *_: self._shut(self.latest, socket.SHUT_RDWR))
        signal.signal(LOSE_REPLY, lambda *_: setattr(self, "armed", True))
        Alarm.install()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        commit = connection.commit
        connection.commit = lambda: (self._before_commit(), commit())
        # Not an execute wrapper, with which the ledger would leave its usual way.
        real = CursorWrapper._execute

        def execute(cursor, sql, *arguments):
            self.latest = cursor.db
            if sql.endswith("; COMMIT"):
                self._before_commit()
            return real(cursor, sql, *arguments)

        CursorWrapper._execute = execute

    def _before_commit(self):
        if self.armed:
            self.armed = False
            # The server still hears the commit; only its answer is lost.
            self._shut(connection, socket.SHUT_RD)

    def _shut(self, database, how):
        if (raw := database.connection) is not None and not raw.closed:
            with (
                contextlib.suppress(OSError, database.Database.Error),
                socket.socket(fileno=os.dup(raw.fileno())) as own,
            ):
                own.shutdown(how)


def persist(call, tries):
    """Call the ledger until it gives a final answer, counting the others. A raw database error is a failure."""
    while True:
        try:
            return call()
        except Interrupted:
            tries["interrupted"] += 1
        except errors.LedgerError as refusal:
            if not refusal.retryable:
                raise
            tries[refusal.code] += 1
            time.sleep(_pause_after(refusal))


def query(call):
    """As `persist`, for the run's own queries."""
    while True:
        try:
            return call()
        except (OperationalError, InterfaceError):
            connection.close()
            time.sleep(0.2)


def client(shared, diary, number):
    """Writes each operation down before sending it, and again with its answer.

    One in four pays from async code. Half of each kind have the host's rule, under which payments take another path.
    """
    ledger, last = Ledger(), diary.resume()
    habit = workload.Habit(is_async=number % 4 == 1, is_ruled=number % 8 < 4)
    if habit.is_ruled:
        settings.KUATIA_LEDGER["RULES"] = [f"{workload.__name__}.allowance"]
    if last and "tries" not in last:
        last = _send(ledger, shared, diary, number, last, Counter(inherited=1))
    while shared.running():
        serial = last["serial"] + 1 if last else 0
        key = f"{number}-{serial}"
        chance = random.Random(f"{shared.seed}-{key}")
        operation = query(lambda: workload.choose(chance, key, last, shared, habit))  # noqa: B023
        operation["serial"] = serial
        diary.write(operation)
        last = _send(ledger, shared, diary, number, operation, Counter())


def _send(ledger, shared, diary, number, operation, tries):
    try:
        if operation["do"] == "gather":
            answer = asyncio.run(_gather(ledger, operation, tries))
        elif operation["do"] == "ask":
            answer = persist(lambda: people.ask(operation), tries)
        else:
            answer = persist(lambda: Alarm.during(lambda: workload.perform(ledger, operation)), tries)
    except errors.LedgerError as refusal:
        answer = {"refused": refusal.code}
    if operation["do"] == "open":
        shared.guest.value = max(shared.guest.value, int(operation["account"].removeprefix("guest:")))
    entry = operation | answer | {"tries": tries}
    diary.write(entry)
    shared.answered[number] += 1
    return entry


async def _gather(ledger, operation, tries):
    """Each payment has a key and a caller of its own. When sent again, only those that were `paid` are."""
    chosen = operation.get("paid", range(len(operation["moves"])))
    made = await asyncio.gather(*(_pay(ledger, operation, index, tries) for index in chosen))
    paid = {index: receipt for index, receipt in zip(chosen, made, strict=True) if receipt}
    return {
        "paid": list(paid),
        "transfers": [receipt.transfer_id for receipt in paid.values()],
        "replayed": any(receipt.replayed for receipt in paid.values()),
    }


async def _pay(ledger, operation, index, tries):
    """The receipt, which counts as a replay only if this caller had no reason to expect one. None for a refusal."""
    details, doubted = {"key": f"{operation['key']}.{index}", "reference": operation["key"]}, False
    details |= {"metadata": {"allowance": operation["allowance"]}} if "allowance" in operation else {}
    while True:
        try:
            async with asyncio.timeout(Alarm.next_delay()):
                receipt = await ledger.acommit(workload.intent_of(operation, index, **details))
            return receipt._replace(replayed=receipt.replayed and not doubted)
        except TimeoutError:
            tries["cancelled"] += 1
            doubted = True
        except errors.LedgerError as refusal:
            if not refusal.retryable:
                return None
            tries[f"async {refusal.code}"] += 1
            doubted |= refusal.code == "outcome_unknown"
            await asyncio.sleep(_pause_after(refusal))


def _pause_after(refusal):
    return 0.2 if refusal.code == "ledger_unavailable" else 0.02


def reader(shared, diary):
    """Follows the feed, remembering only the last number, until it has caught up with the finished run."""
    ledger, last = Ledger(), diary.resume()
    after = last[0] if last else 0
    while True:
        finished = shared.finished()
        events = persist(lambda: ledger.events(after, 1_000), Counter())  # noqa: B023
        diary.write(*([event.seq, event.id, event.hash] for event in events))
        if events:
            after = events[-1].seq
        elif finished:
            return
        time.sleep(0.4)


def upkeep(shared, diary):
    while shared.running():
        persist(Ledger().upkeep, Counter())
        time.sleep(2)


def eraser(shared, diary):
    """Erases a wallet that is in use, a recent transfer or an actor, and notes what must be gone afterwards."""
    diary.resume()
    chance, ledger = random.Random(f"{shared.seed}-{os.getpid()}"), Ledger()
    while shared.running():
        wanted, field, ids = query(lambda: workload.choose_erasure(chance))
        with contextlib.suppress(errors.UnfinishedWork):
            # Without a key, it would carry on a killed predecessor's erasure, which leaves the newest transfers alone.
            wanted["key"] = f"erasure-{chance.getrandbits(64)}"
            # The verdicts know a transfer by its reference.
            persist(lambda: ledger.erase(**wanted, keep=["reference", "name"]), Counter())  # noqa: B023
            diary.write([field, ids])
        time.sleep(1)


def auditor(shared, diary):
    """Audits what is new, while transfers commit out of order around it."""
    diary.resume()
    while shared.running():
        result = persist(lambda: audit.verify(incremental=True, cycle=20), Counter())
        diary.write([result.incremental, [str(problem) for problem in result.problems]])
        time.sleep(2)


def watcher(shared, diary):
    """Samples balances. History keeps no record of what was available at a moment, so only this can check it."""
    diary.resume()
    sums = Posting.objects.live().values_list("account__code", "asset__code").order_by()
    sums = sums.annotate(total=AmountSum("amount"), available=AmountSum("amount", filter=Q(status="active")))
    while shared.running():
        rows = query(lambda: list(sums.all()))
        diary.write([[position(account, asset), *figures] for account, asset, *figures in rows])
        time.sleep(0.2)
