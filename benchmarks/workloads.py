"""The named workloads, and the least ratio to each peer that they aim for."""

from dataclasses import dataclass, field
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
    """Payments between random wallets, unless `source` names the one "payer" or "bank" that they all come from."""

    name: str
    title: str
    workers: int
    targets: dict[str, float] = field(default_factory=dict)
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
        Workload("pairs-1", "random pairs", 1, {"pgledger": 0.8, "hordak": 2}),
        Workload("pairs-8", "random pairs", 8, {"pgledger": 0.8, "hordak": 2}),
        Workload("fee", "each also pays one fee account", 8, {"pgledger": 1.3, "hordak": 3}, fee=True),
        Workload(
            "fee-in-transaction",
            "the same, then 5 ms of the caller's work in the transaction",
            16,
            {"pgledger": 5, "hordak": 3},
            fee=True,
            caller_seconds=0.005,
        ),
        Workload("deposits", "deposits from one bank", 8, {"pgledger": 1.3, "hordak": 2}, source="bank"),
        Workload("one-payer", "one payer, a single posting", 8, {"pgledger": 0.6}, source="payer"),
        Workload(
            "fragmented",
            "one payer, fragmented by unit",
            8,
            {"pgledger": 1.2},
            source="payer",
            fragmented=True,
        ),
        Workload("batches", "batches of 1,000", 1, {"pgledger": 2, "hordak": 15}, batch=1_000),
        Workload("batches-bulk", "the same, with hordak on bulk_create", 1, batch=1_000, bulk=True),
        Workload("crowd", "random pairs, more wallets than a process remembers", 8, wallets=100_000),
    ]
}
