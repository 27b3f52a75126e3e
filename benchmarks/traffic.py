"""One worker's share of a run: calls back to back, with a tally of all that the ledger acknowledged."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from random import Random

from django.db import transaction

from .workloads import FEE, Payment, Workload

Send = Callable[[Workload, list[Payment]], None]


@dataclass
class Share:
    """`rate` (payments a second) and `latencies` leave the warm-up out; `moved` and `failures` do not."""

    rate: float = 0
    latencies: list[float] = field(default_factory=list)
    moved: Counter[str] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)


def run(contender: str, workload: Workload, seed: str, warm_up: float, seconds: float) -> Share:
    send, random, share = import_module(f"benchmarks.contenders.{contender}").send, Random(seed), Share()
    _keep_calling(send, workload, random, share, warm_up)
    share.latencies.clear()
    elapsed = _keep_calling(send, workload, random, share, seconds)
    share.rate = len(share.latencies) * workload.batch / elapsed
    return share


def _keep_calling(send: Send, workload: Workload, random: Random, share: Share, seconds: float) -> float:
    """Returns the time to the end of the last call, so that a long batch is neither cut off nor free."""
    start = time.perf_counter()
    while time.perf_counter() - start < seconds:
        payments = workload.payments(random)
        began = time.perf_counter()
        try:
            _call(send, workload, payments)
        except Exception as failure:
            share.failures[type(failure).__name__] += 1
        else:
            share.latencies.append(time.perf_counter() - began)
            _tally(share.moved, workload, payments)
    return time.perf_counter() - start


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
