"""The benchmarks' own checks can fail. Nothing here is timed."""

from dataclasses import replace

import pytest

from benchmarks import traffic
from benchmarks.busy import keeps_up
from benchmarks.contenders import kuatia
from benchmarks.tables import percentile
from benchmarks.teams import Team
from benchmarks.workloads import FUNDS, WORKLOADS, wallet
from kuatia_ledger import Policy


class InProcess:
    """Stands where a worker process would, and runs its functions on this test's ledger."""

    def start(self, function, *arguments):
        name = function.rpartition(".")[2]
        self.answer = (
            None if name == "install" else getattr(traffic if name == "run" else kuatia, name)(*arguments)
        )

    def result(self):
        return self.answer

    def call(self, function, *arguments):
        self.start(function, *arguments)
        return self.result()


@pytest.mark.on("postgresql")
@pytest.mark.commits
@pytest.mark.parametrize(
    "name", ["pairs-1", "fee-in-transaction", "deposits", "fragmented", "batches", "async-fee"]
)
def test_the_balance_check_passes_after_a_run_and_fails_after_a_stray_payment(ledger, name):
    ledger.create_asset("USD", 2)
    ledger.create_asset("FRG", 2, unit=FUNDS // 100)
    ledger.create_account("funding", policy=Policy.EXTERNAL)
    workload = replace(WORKLOADS[name], wallets=5, batch=min(WORKLOADS[name].batch, 10))
    team = Team("kuatia", "", [InProcess()])
    team.prepare(workload)

    [share] = team.run(workload, 0, 0.05)

    assert share.latencies
    assert not share.failures
    team.require_balances()
    ledger.pay(wallet(0), wallet(1), "USD", 1)
    with pytest.raises(SystemExit, match="2 wrong balances"):
        team.require_balances()


def test_upkeep_keeps_up_only_if_its_backlog_is_level_and_small():
    assert keeps_up([3_000, 3_500, 3_400], rate=1_000, seconds=45)
    assert not keeps_up([4_000, 8_000, 12_000], rate=1_000, seconds=45)
    assert not keeps_up([15_000, 30_000, 30_000], rate=1_000, seconds=45)


def test_a_percentile_is_a_measured_value():
    assert [percentile(range(200, 0, -1), percent) for percent in (50, 99)] == [100, 198]
    assert percentile([7], 99) == 7
