import asyncio
import threading
from types import SimpleNamespace

import pytest
from asgiref.sync import sync_to_async
from django.db import connections

from kuatia_ledger.ledger.gathering import queues, rounds
from kuatia_ledger.ledger.gathering.sessions import Writer
from tests.clusters import wait_until


@pytest.fixture(autouse=True)
def _no_thread_outlives_its_test(database, monkeypatch):
    monkeypatch.setattr(queues, "_IDLE_SECONDS", 0.05)
    yield
    wait_until(lambda: not any(isinstance(thread, Writer) for thread in threading.enumerate()))
    asyncio.run(sync_to_async(connections.close_all)())


@pytest.fixture
def shop(books):
    """`w0` to `w9` have 10.00 each."""
    books.open("shop")
    for number in range(10):
        books.deposit(f"w{number}", "10.00")
    return books


@pytest.fixture
def writes(monkeypatch):
    """`sizes` has the size of each round. While `go` is clear, a round waits as it starts, and sets `stopped`."""
    seen, real = SimpleNamespace(sizes=[], go=threading.Event(), stopped=threading.Event()), rounds.write
    seen.go.set()

    def write(store, items, awaited):
        seen.sizes.append(len(items))
        seen.stopped.set()
        assert seen.go.wait(30)
        return real(store, items, awaited)

    monkeypatch.setattr(rounds, "write", write)
    return seen
