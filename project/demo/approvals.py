"""A payment that waits for a second person."""

from typing import Any

from kuatia_ledger.approvals.gate import Held
from kuatia_ledger.writes import PersonalLedger

from . import chart

KEY = "demo-packing-machine"


def load(maker: Any) -> None:
    """As though `maker` had typed it in. Its key makes it once, whatever has become of it."""
    ledger = PersonalLedger(scope="admin", actor=maker, user=maker)
    try:
        ledger.pay(
            chart.EQUIPMENT,
            chart.OPERATING,
            "USD",
            12_500_00,
            description="Packing machine",
            reference="INV-2207",
            key=KEY,
        )
    except Held as held:
        held.stored()
