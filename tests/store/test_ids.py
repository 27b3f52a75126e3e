import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

from kuatia_ledger.store.ids import new_id

START_OF_2026 = 1_767_225_600_000


def test_an_id_starts_with_the_milliseconds_since_2026():
    before = time.time_ns() // 10**6
    assert before <= (new_id() >> 23) + START_OF_2026 <= time.time_ns() // 10**6


def test_threads_get_distinct_ids():
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: new_id(), range(5_000)))) == 5_000


def test_ids_keep_rising_when_the_clock_steps_back(monkeypatch):
    first = new_id()
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    assert first < new_id() < new_id()


def test_a_forked_worker_does_not_count_on_from_its_parent(monkeypatch):
    frozen = time.time_ns()
    monkeypatch.setattr(time, "time_ns", lambda: frozen)
    new_id()
    fork = multiprocessing.get_context("fork")
    ids = fork.SimpleQueue()
    worker = fork.Process(target=lambda: ids.put(new_id()))
    worker.start()
    worker.join()
    assert ids.get() != new_id()
