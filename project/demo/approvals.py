"""A payment that waits for a second person."""

from typing import Any

from kuatia_ledger import Ledger, TransferBuilder
from kuatia_ledger.people import Held, Person

from . import chart

KEY = "demo-packing-machine"


def load(maker: Any) -> None:
    """As though `maker` had typed it in. Its key makes it once, whatever has become of it."""
    ledger = Ledger(scope="admin", actor=maker)
    payment = TransferBuilder().pay(chart.EQUIPMENT, chart.OPERATING, "USD", 12_500_00)
    try:
        intent = payment.build(description="Packing machine", reference="INV-2207", key=KEY)
        Person(maker, ledger).perform(Ledger.commit, intent)
    except Held as held:
        held.stored()
