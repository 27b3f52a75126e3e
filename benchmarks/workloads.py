"""The named workloads, and what they aim for."""

from dataclasses import dataclass
from random import Random
from typing import NamedTuple

FUNDS = 10**10
"""What a payer starts with, in cents: more than any run can spend."""

FEE = 3


class Payment(NamedTuple):
    payer: str
    payee: str
    amount: int


@dataclass(frozen=True)
class Workload:
    """Payments between random wallets, unless `source` names the one "payer" or "bank" that they all come from.

    `target` is the least ratio to pgledger, and `share` the most time for a transfer, as a part of a lone payment's.
    With `callers`, each worker has that many coroutines, and pgledger gets whichever number of workers suits it best.
    """

    name: str
    title: str
    workers: int
    target: float | None = None
    share: float | None = None
    callers: int = 0
    wallets: int = 1_000
    source: str = ""
    fee: bool = False
    caller_seconds: float = 0
    fragmented: bool = False
    batch: int = 1
    bulk: bool = False

    @property
    def source_account(self) -> str:
        return f"{self.name}:{self.source}"

    @property
    def fee_account(self) -> str:
        return f"{self.name}:fees"

    def payments(self, random: Random) -> list[Payment]:
        """Those of one call."""
        return [self._payment(random) for _ in range(self.batch)]

    def _payment(self, random: Random) -> Payment:
        payer = random.randrange(self.wallets)
        payee = (payer + random.randrange(1, self.wallets)) % self.wallets
        return Payment(
            self.source_account if self.source else wallet(payer),
            wallet(payee),
            random.randrange(100, 10_000),
        )


def wallet(number: int) -> str:
    return f"wallet:{number}"


WORKLOADS = {
    workload.name: workload
    for workload in [
        Workload("pairs-1", "random pairs", 1),
        Workload("batches", "batches of 1,000", 1, target=1.5, share=0.09, batch=1_000),
        Workload("async-1", "64 async callers, random pairs", 1, share=0.25, callers=64),
        Workload("async-pairs", "64 async callers, random pairs", 2, target=2, callers=32),
        Workload(
            "async-fee", "the same, each also paying one fee account", 2, target=5, callers=32, fee=True
        ),
        Workload("async-payer", "the same, from one payer", 2, target=3, callers=32, source="payer"),
        Workload("pairs-8", "random pairs", 8),
        Workload("fee", "each also pays one fee account", 8, fee=True),
        Workload(
            "fee-in-transaction",
            "the same, then 5 ms of the caller's work in the transaction",
            16,
            fee=True,
            caller_seconds=0.005,
        ),
        Workload("deposits", "deposits from one bank", 8, source="bank"),
        Workload("one-payer", "one payer, a single posting", 8, source="payer"),
        Workload("fragmented", "one payer, fragmented by unit", 8, source="payer", fragmented=True),
        Workload("batches-bulk", "batches of 1,000, with hordak on bulk_create", 1, batch=1_000, bulk=True),
        Workload("crowd", "random pairs, more wallets than a process remembers", 8, wallets=100_000),
    ]
}
