"""One worker's share of a run: calls back to back, with a tally of all that the ledger acknowledged."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from importlib import import_module
from random import Random

from django.db import transaction

from .workloads import FEE, Payment, Workload

Send = Callable[[Workload, list[Payment]], None]
AsyncSend = Callable[[Workload, list[Payment]], Awaitable[None]]


@dataclass
class Share:
    """`rate` (payments a second) and `latencies` leave the warm-up out; `moved` and `failures` do not."""

    rate: float = 0
    latencies: list[float] = field(default_factory=list)
    moved: Counter[str] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)


def run(contender: str, workload: Workload, seed: str, warm_up: float, seconds: float) -> Share:
    module, random, share = import_module(f"benchmarks.contenders.{contender}"), Random(seed), Share()

    def keep_calling(length: float) -> float:
        if workload.callers:
            return asyncio.run(_keep_awaiting(module.asend, workload, random, share, length))
        return _keep_calling(module.send, workload, random, share, length)

    keep_calling(warm_up)
    share.latencies.clear()
    elapsed = keep_calling(seconds)
    share.rate = len(share.latencies) * workload.batch / elapsed
    return share


def _keep_calling(send: Send, workload: Workload, random: Random, share: Share, seconds: float) -> float:
    """Returns the time to the end of the last call, so that a long batch is neither cut off nor free."""
    start = time.perf_counter()
    while time.perf_counter() - start < seconds:
        payments = workload.payments(random)
        with _Noting(share, workload, payments):
            _call(send, workload, payments)
    return time.perf_counter() - start


async def _keep_awaiting(
    send: AsyncSend, workload: Workload, random: Random, share: Share, seconds: float
) -> float:
    start = time.perf_counter()

    async def caller() -> None:
        while time.perf_counter() - start < seconds:
            payments = workload.payments(random)
            with _Noting(share, workload, payments):
                await send(workload, payments)

    await asyncio.gather(*(caller() for _ in range(workload.callers)))
    return time.perf_counter() - start


class _Noting:
    """Around a call. A class, since a generator would cost the workers that are compared several times as much."""

    def __init__(self, share: Share, workload: Workload, payments: list[Payment]) -> None:
        self._share, self._workload, self._payments = share, workload, payments

    def __enter__(self) -> None:
        self._began = time.perf_counter()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        if kind is None:
            self._share.latencies.append(time.perf_counter() - self._began)
            _tally(self._share.moved, self._workload, self._payments)
            return False
        self._share.failures[kind.__name__] += 1
        return issubclass(kind, Exception)


def _call(send: Send, workload: Workload, payments: list[Payment]) -> None:
    if not workload.caller_seconds:
        send(workload, payments)
        return
    with transaction.atomic():
        send(workload, payments)
        time.sleep(workload.caller_seconds)


def _tally(moved: Counter[str], workload: Workload, payments: list[Payment]) -> None:
    for payer, payee, amount in payments:
        moved[payer] -= amount
        moved[payee] += amount
        if workload.fee:
            moved[payer] -= FEE
            moved[workload.fee_account] += FEE
