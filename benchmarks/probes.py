"""What is timed or counted inside a worker."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import partial
from itertools import cycle
from random import Random
from uuid import uuid4

from django.db import connections

from kuatia_ledger import Ledger, TransferBuilder, days, health, reports, webhooks
from kuatia_ledger.ledger.upkeep import standing
from kuatia_ledger.models import Account, Event, JournalLine, Posting, Progress
from kuatia_ledger.reports.statements import cursor_after
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import progress
from kuatia_ledger.store.caches.totals import rolled_up

from .contenders import kuatia
from .history import SHOP, WALLETS, YEAR
from .workloads import Workload, wallet

PAGE = 100

ledger = Ledger()
random = Random(0)


def timed(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def time_operation(name: str, calls: int) -> list[float]:
    """One untimed call, and then `calls` timed ones."""
    operation = _operation(name)
    return [timed(operation) for _ in range(calls + 1)][1:]


def _operation(name: str) -> Callable[[], object]:
    if name in ("first page", "middle page", "last page"):
        after = _cursor(name)
        return lambda: reports.statement(SHOP, "USD", after=after, limit=PAGE)
    operations: dict[str, Callable[[], object]] = {
        "payment": lambda: ledger.pay(
            wallet(random.randrange(4, WALLETS)), SHOP, "USD", 1_00, key=uuid4().hex
        ),
        "balance": lambda: ledger.balance(SHOP, "USD"),
        "past balance": lambda: ledger.balance(SHOP, "USD", at=days.today() - YEAR * random.random()),
        "newest page": _history,
        "accounts": lambda: list(Account.objects.with_balance("USD").order_by("folded")[:PAGE]),
        "health": health.check,
        "trial balance": reports.trial_balance,
        "past trial balance": lambda: reports.trial_balance(days.today() - YEAR * random.random()),
    }
    return operations[name]


def _history() -> object:
    page = reports.statement(SHOP, "USD", limit=PAGE, newest_first=True)
    return [line.other_accounts for line in page.lines]


def _cursor(page: str) -> str | None:
    lines = JournalLine.objects.filter(account=ledger.account(SHOP), asset=ledger.asset("USD"))
    newest_first = lines.order_by("-effective_at", "-id")
    if page == "middle page":
        return cursor_after(newest_first.filter(effective_at__lte=days.now() - YEAR / 2)[0])
    return cursor_after(newest_first[PAGE]) if page == "last page" else None


def freeze_repeatedly(account: str, seconds: float) -> list[float]:
    """Each freeze follows a pause, in which the writers get back to full speed."""
    waits: list[float] = []
    end = time.monotonic() + seconds * 0.8
    while not waits or time.monotonic() < end:
        time.sleep(seconds / 20)
        waits.append(timed(lambda: ledger.freeze(account)))
        ledger.unfreeze(account)
    return waits


def upkeep() -> None:
    ledger.upkeep()


def await_upkeep() -> None:
    """Wait, a minute at most, until another process has finished a pass."""
    since, passes = days.now(), Progress.objects.filter(name=standing.LAST_UPKEEP)
    while not passes.filter(at__gt=since).exists() and days.now() - since < timedelta(minutes=1):
        time.sleep(0.1)


def backlog(busiest: str) -> dict[str, int]:
    """What waits for each job, as the health check reads it, but neither capped nor rounded down to nothing."""
    store = store_for(None)
    jobs = {job.name: job.backlog for job in standing.read(store).jobs if job.backlog is not None}
    return jobs | {
        "events": Event.objects.filter(seq__isnull=True).count(),
        "summaries": rolled_up(store) - progress.number(store, progress.SUMMARISED),
        "live postings on the fee account": Posting.objects.live().filter(account__code=busiest).count(),
    }


def pay_then_tidy(workload: Workload, batches: int, seed: int) -> tuple[float, float]:
    """The seconds that the batches take, and then those of a pass of upkeep."""
    chosen = Random(seed)
    payments = [workload.payments(chosen) for _ in range(batches)]
    return sum(timed(partial(kuatia.send, workload, batch)) for batch in payments), timed(ledger.upkeep)


def await_numbers_everywhere() -> None:
    for alias in _aliases():
        Ledger(alias).create_account("wallet")
        connections[alias].close()
    _await_number(alias, 120)


def pay_everywhere(seconds: float) -> list[float]:
    """Eight threads deposit in one ledger after another. Gives the seconds until each event had its number."""
    end, turns = time.monotonic() + seconds, cycle(random.sample(_aliases(), len(_aliases())))
    lock, waits = threading.Lock(), list[float]()

    def keep_paying() -> None:
        while time.monotonic() < end:
            with lock:
                alias = next(turns)
            Ledger(alias).deposit("wallet", "USD", 1_00, external="funding")
            waits.append(_await_number(alias, 60))
            time.sleep(random.random())

    with ThreadPoolExecutor(8) as pool:
        for payer in [pool.submit(keep_paying) for _ in range(8)]:
            payer.result()
    return waits


def _aliases() -> list[str]:
    return [alias for alias in connections if alias.startswith("ledger_")]


def _await_number(alias: str, patience: float) -> float:
    """The seconds until the newest event has a number, which are infinite if it gets none in time."""
    began, events = time.monotonic(), Event.objects.using(alias)
    unnumbered = events.filter(id=events.latest("id").id, seq=None)
    while (is_waiting := unnumbered.exists()) and time.monotonic() < began + patience:
        time.sleep(0.1)
    connections[alias].close()
    return float("inf") if is_waiting else time.monotonic() - began


def leave_a_backlog(url: str, size: int) -> None:
    """An endpoint, and then that many transfers, whose events the sender has still to number."""
    ledger.create_account("shop")
    webhooks.add_endpoint(url)
    payment = TransferBuilder().pay("funding", "shop", "USD", 12_34).build(description="Order")
    for done in range(0, size, 1_000):
        ledger.commit_many([payment] * min(1_000, size - done))
