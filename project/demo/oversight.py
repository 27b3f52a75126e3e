"""What a controller does: limits, a freeze, a closed account, an erasure, a correction and a closed period."""

from datetime import timedelta

from kuatia_ledger import AccountType, Flags, Ledger, Policy, days

from . import chart

CREDIT_LINE = "Liabilities:Sellers:Northlight Prints"
CAPPED = chart.WALLETS[0]
FROZEN = chart.WALLETS[-1]
CLOSED = "Liabilities:Wallets:russet-wren"
ERASED = "Liabilities:Wallets:1042"

ACTOR = "controller"


def load(ledger: Ledger) -> None:
    _grant_credit(ledger)
    ledger.update_account(CAPPED, ceilings={"USD": 2_500_00}, reason="Identity not yet verified", actor=ACTOR)
    ledger.freeze(FROZEN, reason="The card issuer disputes two top-ups", actor=ACTOR)
    _close_a_wallet(ledger)
    _erase_a_customer(ledger)
    _correct_a_mistake(ledger)
    # Last month stays open, as it would while its bills are still coming in.
    last_month = days.today().replace(day=1) - timedelta(days=1)
    ledger.close_period(last_month - timedelta(days=last_month.day), reason="Month-end close", actor=ACTOR)


def _grant_credit(ledger: Ledger) -> None:
    ledger.create_account(CREDIT_LINE, name="Northlight Prints", type=AccountType.LIABILITY)
    ledger.update_account(
        CREDIT_LINE,
        policy=Policy.CAPPED_OVERDRAFT,
        floors={"USD": -500_00},
        reason="Credit line for stock",
        actor=ACTOR,
    )
    ledger.update_account(CREDIT_LINE, floors={"USD": -1_500_00}, reason="Raised after review", actor=ACTOR)
    ledger.withdraw(
        CREDIT_LINE, "USD", 900_00, external=chart.OPERATING, description="Advance to Northlight Prints"
    )


def _close_a_wallet(ledger: Ledger) -> None:
    ledger.create_account(CLOSED, name="russet-wren", type=AccountType.LIABILITY, flags=Flags.USER_0)
    ledger.deposit(
        CLOSED, "USD", 40_00, external=chart.CLIENT_FUNDS, description="Card top-up by russet-wren"
    )
    ledger.withdraw(CLOSED, "USD", 40_00, external=chart.CLIENT_FUNDS, description="Balance paid back")
    ledger.close(CLOSED, reason="At the customer's request", actor=ACTOR)


def _erase_a_customer(ledger: Ledger) -> None:
    ledger.create_account(ERASED, name="slate-heron", type=AccountType.LIABILITY)
    for move in (ledger.deposit, ledger.withdraw):
        move(ERASED, "USD", 25_00, external=chart.CLIENT_FUNDS, description="Card of slate-heron")
    ledger.erase(accounts=[ERASED], reason="Request 12", actor=ACTOR)


def _correct_a_mistake(ledger: Ledger) -> None:
    day, bill = days.today() - timedelta(days=9), "Stand at the craft fair"
    wrong = ledger.pay(chart.RENT, chart.OPERATING, "USD", 340_00, description=bill, effective_at=day)
    ledger.reverse(wrong, reason="Marketing, not rent", effective_at=day, actor=ACTOR)
    ledger.pay(
        chart.MARKETING, chart.OPERATING, "USD", 340_00, description=bill, effective_at=day, actor=ACTOR
    )
