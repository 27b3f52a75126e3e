"""A worker's part in the benchmark of erasure."""

import time
from collections import Counter

from kuatia_ledger import TransferBuilder
from kuatia_ledger.models import Erasure, JournalLine, Transfer

from .shop import WALLETS, ledger

_NAME = "Ana Silva"


def build(code: str, size: int) -> Counter[str]:
    ledger.create_account(code, name=_NAME)
    for start in range(0, size, 1_000):
        ledger.commit_many(
            [
                TransferBuilder()
                .pay("funding", code, "USD", 1, memo=_NAME)
                .build(
                    description=f"{_NAME}, order {n}", reference=n, key=f"{code}-{n}", metadata={"to": _NAME}
                )
                for n in range(start, min(start + 1_000, size))
            ]
        )
    return Counter({code: size, "funding": -size})


def pay(code: str, until: float | None) -> tuple[list[float], Counter[str]]:
    """Into that account, `until` a time or else until it has been erased. Gives each payment's seconds."""
    waits, moved = list[float](), Counter[str]()
    erased = Erasure.objects.filter(accounts=[code], finished_at__isnull=False)
    while time.time() < until if until else not erased.exists():
        for wallet in WALLETS[:20]:
            start = time.perf_counter()
            ledger.pay(wallet, code, "USD", 1)
            waits.append(time.perf_counter() - start)
            moved.update({code: 1, wallet: -1})
            time.sleep(0.005)
    return waits, moved


def texts_left() -> int:
    return (
        Transfer.objects.filter(description__contains=_NAME).count()
        + JournalLine.objects.filter(memo=_NAME).count()
    )
