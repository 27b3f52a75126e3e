"""Real senders, killed at random, and a receiver that misbehaves. KUATIA_WEBHOOK_EVENTS sets the size."""

import os
import random
import subprocess
import sys
import time
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path

import pytest

from kuatia_ledger.models import Event
from kuatia_ledger.webhooks.models import Endpoint
from tests.books import child_environment
from tests.webhooks.receivers import Handler

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]

EVENTS = int(os.environ.get("KUATIA_WEBHOOK_EVENTS", "200"))
KILLS = 2 + EVENTS // 1_000
FAULTS = {"fail": 3 + EVENTS // 200, "drop": 3 + EVENTS // 200, "stall": 1 + EVENTS // 1_000}


@contextmanager
def senders(database, count):
    command = [sys.executable, "manage.py", "kuatia_webhooks", "--forever", "--interval", "0.02", "-v", "0"]
    environment = child_environment(
        database, conn_max_age=None, DJANGO_SETTINGS_MODULE="tests.webhooks.hurried"
    )
    started = [
        subprocess.Popen(command, cwd=Path(__file__).parents[2], env=environment) for _ in range(count)
    ]
    try:
        yield started
    finally:
        for sender in started:
            sender.kill()
            sender.wait()


class Moody:
    """Each fault meets an event chosen at random, once. Only what it answers with a 2xx counts as accepted."""

    def __init__(self, chance, secret):
        faults = list(Counter(FAULTS).elements())
        self.planned = dict(zip(chance.sample(range(EVENTS), len(faults)), faults, strict=True))
        self.accepted, self.verified, self.secret = {}, [], secret

    def __call__(self, handler):
        self.verified.append(handler.received.verified(self.secret)["type"])
        if fault := self.planned.pop(len(self.accepted), None):
            {"fail": lambda _: handler.answer(500), "drop": Handler.drop, "stall": Handler.stall}[fault](
                handler
            )
        else:
            self.accepted.setdefault(handler.received.data["seq"], handler.received.data["previous"])
            handler.answer(204)

    def wait_for(self, count, running):
        deadline = time.monotonic() + 60 + EVENTS / 50
        while len(self.accepted) < count:
            assert time.monotonic() < deadline, f"only {len(self.accepted)} of {count} arrived"
            assert [sender.poll() for sender in running] == [None] * len(running)
            time.sleep(0.005)


def test_every_event_arrives_in_order_through_kills_failures_stalls_and_drops(
    books, endpoint, receiver, database
):
    chance = random.Random(int(os.environ.get("KUATIA_WEBHOOK_SEED", "1")))
    receiver.usual = moody = Moody(chance, endpoint.secret)
    payment, share = books.intent("bank", "shop", "0.01"), EVENTS // (KILLS + 1)
    for written in range(0, KILLS * share, share):
        with senders(database, chance.randint(1, 2)) as running:
            books.ledger.commit_many([payment] * share)
            moody.wait_for(written + chance.randint(1, share * 3 // 4), running)
            time.sleep(chance.random() / 200)
    with senders(database, 1) as running:
        books.ledger.commit_many([payment] * (EVENTS - KILLS * share))
        moody.wait_for(EVENTS, running)
        running[0].terminate()
        assert running[0].wait(30) == 0

    transfers = Event.objects.filter(seq__gt=endpoint.cursor, kind="transfer.committed")
    seqs = list(transfers.order_by("seq").values_list("seq", flat=True))
    assert len(seqs) == EVENTS
    assert list(moody.accepted.items()) == list(zip(seqs, [None, *seqs], strict=False))
    assert (moody.planned, Endpoint.objects.get().lease_token) == ({}, "")
    ids = defaultdict(set)
    for got in receiver.received:
        ids[got.data["seq"]].add(got.id)
    assert {len(found) for found in ids.values()} == {1}
    assert len(set().union(*ids.values())) == EVENTS
    assert len(moody.verified) == len(receiver.received) >= EVENTS + sum(FAULTS.values())
    print(f"{EVENTS:,} events in {len(receiver.received):,} requests, through {KILLS} kills and {FAULTS}")
