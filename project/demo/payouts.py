"""Payouts through an outside provider, as sagas: one for each way that a run can end."""

from kuatia_ledger import Ledger
from kuatia_ledger.sagas import PauseSaga, PayStep, Step, StepCall, WithdrawStep, register_step

from . import chart, oversight
from .chart import NEW_SELLER as SELLER


@register_step
class AwaitApproval(Step):
    """Waits for someone to resume the saga."""

    name = "demo.await_approval"

    def run(self, call: StepCall) -> None:
        if call.resumed_with is None:
            raise PauseSaga


@register_step
class SendPayout(Step):
    """Stands in for the provider. It is down for one payout of the load, so a later retry succeeds."""

    name = "demo.send_payout"
    provider_is_down = False

    def run(self, call: StepCall) -> dict[str, str]:
        if self.provider_is_down:
            raise TimeoutError("the payout provider did not answer")
        return {"provider_reference": f"po_{call.key[:10]}"}


def load(ledger: Ledger) -> None:
    _pay_out(ledger, 1, 25_00, SendPayout())
    _pay_out(ledger, 2, 90_00, AwaitApproval(), SendPayout())
    SendPayout.provider_is_down = True
    try:
        _pay_out(ledger, 3, 35_00, SendPayout())
    finally:
        SendPayout.provider_is_down = False
    _refund_a_frozen_wallet(ledger)


def _pay_out(ledger: Ledger, number: int, amount: int, *outside: Step) -> None:
    name = f"Instant payout {number} to Paper Heron"
    steps = [
        PayStep(SELLER, chart.PAYOUTS, "USD", amount, description=name),
        *outside,
        WithdrawStep(chart.PAYOUTS, "USD", amount, external=chart.CLIENT_FUNDS, description=f"{name}, sent"),
    ]
    ledger.run_saga(steps, name=name, key=f"demo:payout:{number}")


def _refund_a_frozen_wallet(ledger: Ledger) -> None:
    """The second step is refused, so the first is undone."""
    name = f"Goodwill refund to {chart.name_of(oversight.FROZEN)}"
    steps = [
        PayStep(SELLER, chart.PAYOUTS, "USD", 10_00, description=name),
        PayStep(chart.PAYOUTS, oversight.FROZEN, "USD", 10_00, description=name),
    ]
    ledger.run_saga(steps, name=name, key="demo:goodwill")
