"""Calls on several PostgreSQL connections, made to meet in one chosen order."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

from django.db import connections, transaction

from kuatia_ledger import errors
from kuatia_ledger.store import store_for
from tests.books import race

WAITING = "SELECT count(*) FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))"


def started(pool, call):
    """Run the call on another connection until it ends, or waits for a lock."""
    before = store_for(None).query(WAITING)
    future = pool.submit(race, call)
    while not wait([future], 0.005).done and store_for(None).query(WAITING) <= before:
        pass
    return future


def overlapping(first, *others):
    """What the other calls give, having started while the first was done but not yet committed."""
    with ThreadPoolExecutor(len(others)) as pool, transaction.atomic():
        first()
        futures = [started(pool, call) for call in others]
    results = [future.result()[0] for future in futures]
    return results if others[1:] else results[0]


def code(result):
    return result.code if isinstance(result, errors.LedgerError) else "done"


@contextmanager
def elsewhere(call):
    """Makes the call in a transaction on another connection, which stays open for the length of the block."""
    done, leave = threading.Event(), threading.Event()

    def run():
        try:
            with transaction.atomic():
                call()
                done.set()
                leave.wait(60)
        finally:
            connections.close_all()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        assert done.wait(30)
        yield
    finally:
        leave.set()
        thread.join()
