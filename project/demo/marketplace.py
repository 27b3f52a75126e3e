"""Money that is promised before it moves: card holds, escrowed orders, a refund and a reservation."""

from datetime import timedelta

from kuatia_ledger import Ledger, Receipt, TransferBuilder

from .chart import CLIENT_FUNDS, COMMISSION, ESCROW, SALES_TAX
from .chart import NEW_SELLER as SELLER
from .chart import NEW_WALLET as BUYER

OVERDUE_KEY = "demo:overdue-hold"

WEEK = timedelta(days=7)


def load(ledger: Ledger) -> None:
    ledger.deposit(BUYER, "USD", 1_000_00, external=CLIENT_FUNDS, description="Card top-up by coral-plover")
    _pay_by_card(ledger)
    _order_in_escrow(ledger, "Atlas of rivers", "ORD-9001", 200_00)
    returned = _order_in_escrow(ledger, "Set of notebooks", "ORD-9002", 50_00)
    ledger.reverse(returned, reason="Arrived damaged", description="Refund of a set of notebooks")
    _leave_promises_open(ledger)


def leave_a_hold_overdue(ledger: Ledger) -> None:
    """To be called after upkeep, which would free it."""
    moment = timedelta(milliseconds=1)
    ledger.hold(BUYER, "USD", 15_00, expires_in=moment, description="Card: bicycle hire", key=OVERDUE_KEY)


def _pay_by_card(ledger: Ledger) -> None:
    """A fuel pump authorises more than it takes, and a cancelled booking takes nothing."""
    fuel = ledger.hold(BUYER, "USD", 75_00, expires_in=WEEK, description="Card: fuel", reference="AUTH-5101")
    ledger.capture(fuel, CLIENT_FUNDS, 48_20)
    taxi = ledger.hold(BUYER, "USD", 30_00, expires_in=WEEK, description="Card: taxi", reference="AUTH-5102")
    ledger.void(taxi, reason="The ride was cancelled")


def _order_in_escrow(ledger: Ledger, goods: str, order: str, price: int) -> Receipt:
    tax, commission = price * 8 // 100, price * 12 // 100
    description = f"{goods} from Paper Heron"
    escrow = ledger.hold(
        BUYER, "USD", price + tax, authority=ESCROW, description=description, reference=order
    )
    return ledger.capture(escrow, {SELLER: price - commission, COMMISSION: commission, SALES_TAX: tax})


def _leave_promises_open(ledger: Ledger) -> None:
    ledger.hold(BUYER, "USD", 120_00, expires_in=WEEK, description="Card: hotel", reference="AUTH-5103")
    ledger.hold(
        BUYER,
        "USD",
        86_40,
        authority=ESCROW,
        expires_in=4 * WEEK,
        description="Fountain pen from Paper Heron",
        reference="ORD-9003",
    )
    ledger.deposit(SELLER, "USD", 400_00, external=CLIENT_FUNDS, description="Deposit by Paper Heron")
    refund = TransferBuilder().withdraw(SELLER, "USD", 400_00, external=CLIENT_FUNDS)
    ledger.reserve(refund.build(description="Return of Paper Heron's deposit"), expires_in=4 * WEEK)
