"""Credit that customers were given or have bought: used, refunded, revoked, lapsed and still to start."""

from datetime import timedelta
from typing import Any

from kuatia_ledger import AccountType, Ledger, Policy, days
from kuatia_ledger.credits import Credits

from . import chart

DELIVERY, BREAKAGE = "Income:Express delivery", "Income:Unused credit"
REGULAR, LAPSED, DISPUTED = chart.WALLETS[1:4]

MONTH = timedelta(days=30)


def load(ledger: Ledger) -> None:
    for code in (DELIVERY, BREAKAGE):
        ledger.create_account(code, name=chart.name_of(code), type=AccountType.INCOME, policy=Policy.SYSTEM)
    regular, lapsed, disputed = (Credits(code, "USD", ledger=ledger) for code in (REGULAR, LAPSED, DISPUTED))
    gift: dict[str, Any] = {"source": chart.MARKETING}
    sale: dict[str, Any] = {"source": chart.CLIENT_FUNDS, "lapses_to": BREAKAGE}

    regular.set_low_mark(5_00)
    regular.grant(10_00, **gift, expires_in=MONTH, description="Welcome credit")
    regular.grant(60_00, **sale, expires_in=12 * MONTH, priority=1, description="Delivery pass")
    regular.grant(5_00, **gift, starts_at=days.now() + MONTH, expires_in=MONTH, description="Birthday credit")
    regular.charge(6_50, DELIVERY, wallet=False, description="Express delivery of a teapot")
    late = regular.charge(9_00, DELIVERY, wallet=False, description="Express delivery of a hammock")
    regular.refund(late, 4_00, reason="Arrived a day late")

    bought = disputed.grant(60_00, **sale, expires_in=12 * MONTH, description="Delivery pass")
    disputed.revoke(bought, to=chart.CLIENT_FUNDS, reason="Chargeback")

    # Credit cannot be granted in the past, so this runs out at once. The demo's upkeep then lets it lapse.
    lapsed.grant(15_00, **sale, expires_in=timedelta(milliseconds=1), description="Day pass")
