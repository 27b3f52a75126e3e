"""Makes release_1_2.json, a ledger with every kind of record that release 1.2 added, and prints its head.

    python -m tests.format1.make_release_1_2

Do not run it again once that release is out: the file is there to show that what the release stored still opens.
"""

import io
from datetime import date, timedelta
from pathlib import Path

from . import make_release_1_1 as earlier
from .make_release_1_1 import NOW

STORED = Path(__file__).with_name("release_1_2.json")
APPS = [*earlier.APPS, "kuatia_ledger.credits", "kuatia_ledger.rates"]
OPTIONS = {"APPROVALS": [*earlier.RULES, {"actions": ["change_rates", "erase"]}]}
DAY = date(2026, 1, 5)
WRONG_STATEMENT = b"date,description,amount,balance\n2026-01-21,Another account's,-7.00,888.00\n"
DRAW = {
    "draws": [
        {
            "sources": [{"account": "gift", "amount": "1.00"}, {"account": "ana"}],
            "to": "shop",
            "asset": "USD",
            "amount": "60.00",
        }
    ],
    "only_if": [{"account": "ana", "asset": "USD", "at_least": "60.00"}],
}


def order(key):
    from kuatia_ledger import Expect, TransferBuilder, UpTo

    drawn = TransferBuilder().draw([UpTo("gift", 4_00), "ana"], "shop", "USD", 10_00)
    return drawn.build(key=key, only_if=[Expect("ana", "USD", at_least=10_00)])


def top_up(key):
    from kuatia_ledger import TransferBuilder, UpTo

    return TransferBuilder().fill("ana", [UpTo("gift", balance=30_00), "shop"], "USD", 35_00).build(key=key)


def payment_of_luis(ledger):
    return ledger.pay(
        "luis", "shop", "USD", 3_00, key="luis-1", description="For Luis", actor="luis@example.com"
    )


def post(user, path, body, key):
    from rest_framework.test import APIClient

    client = APIClient()
    client.force_authenticate(user)
    return client.post(f"/api/{path}/", body, format="json", headers={"Idempotency-Key": f'"{key}"'})


def move_money(ledger):
    from kuatia_ledger import TransferBuilder

    ledger.create_asset("EUR", 2)
    ledger.create_account("gift", type="liability")
    ledger.create_account("desk", type="income", policy="system")
    ledger.commit(top_up("fill"))
    ledger.refund(ledger.commit(order("draw")), 7_00, to="last", key="to-last")
    exchange = TransferBuilder().exchange("ana", sell=("USD", 10_00), buy=("EUR", 9_01), via="desk")
    ledger.refund(ledger.commit(exchange.build(key="exchange")), 3_00, asset="USD", unwind=True)
    ledger.correct(ledger.commit(earlier.sale("wrong")), earlier.sale("right", 21_00))
    ledger.hold("ana", "USD", 1_00, expires_at=NOW + timedelta(days=1), key="hold")


def give_credit(ledger, clock):
    from kuatia_ledger.credits import Credits

    credits = Credits("ana", "USD")
    clock[0] -= timedelta(days=2)
    credits.grant(2_00, source="charges", expires_in=timedelta(days=1), key="lapsed")
    clock[0] = NOW
    credits.revoke(credits.grant(3_00, source="charges", key="revoked"), reason="Unearned")
    credits.grant(5_00, source="charges", expires_in=timedelta(days=30), priority=-1, key="monthly")
    credits.grant(20_00, source="charges", lapses_to="fees", expires_in=timedelta(days=365), key="yearly")
    credits.grant(1_00, source="charges", starts_at=NOW + timedelta(days=40), key="upcoming")
    credits.set_low_mark(credits.balance() - 1)
    credits.refund(credits.charge(8_00, "fees", key="charge"), 1_00)


def quote_rates():
    from kuatia_ledger.rates import Rates

    rates = Rates()
    rates.import_file(b"P 2026-01-05 EUR 1.07 USD\nP 2026-01-06 EUR 1.08 USD\n", source="Treasury")
    rates.set("EUR", "USD", "1.0705", DAY, reason="A slip")
    rates.withdraw("EUR", "USD", date(2026, 1, 6), reason="A holiday")


def reconcile():
    from kuatia_ledger.reconciliation import Reconciliation

    bank = Reconciliation("bank", "USD")
    bank.import_file(io.BytesIO(earlier.STATEMENT))
    bank.import_file(io.BytesIO(WRONG_STATEMENT))
    bank.withdraw_import(max(bank.imports(), key=lambda each: each.id), reason="Another account's")
    bank.start(date(2026, 1, 1), 0)
    bank.auto_match()
    bank.post(bank.unmatched()[0], "charges")
    bank.sign_off(date(2026, 1, 20))


def erase(ledger):
    ledger.create_account("luis", name="Luis Vera", type="liability", metadata={"email": "luis@example.com"})
    ledger.pay("charges", "luis", "USD", 9_00, description="Welcome, Luis")
    ledger.refund(payment_of_luis(ledger), 1_00, reason="Luis asked")
    ledger.void(ledger.hold("luis", "USD", 1_00, description="Luis's room"))
    ledger.erase(accounts=["luis"], actors=["luis@example.com"], keep=["reference"], reason="Request 12")


def ask_for_approval():
    maker, _ = earlier.users()
    replies = [
        post(maker, "transfers", DRAW | {"draws": [DRAW["draws"][0] | {"amount": "2.00"}]}, "small"),
        post(maker, "transfers", DRAW, "waiting"),
        post(
            maker,
            "credit-grants",
            {"account": "ana", "asset": "USD", "amount": "70.00", "source": "charges"},
            "grant",
        ),
        post(maker, "rates", {"base": "EUR", "quote": "USD", "rate": "1.2", "day": str(NOW.date())}, "rate"),
        post(maker, "erasures", {"actors": ["clerk@example.com"], "reason": "Request 13"}, "erasure"),
    ]
    assert [reply.status_code for reply in replies] == [201, 202, 202, 202, 202], [r.json() for r in replies]


def main():
    clock = earlier.set_up(
        APPS, OPTIONS, ROOT_URLCONF="tests.torture.host", ALLOWED_HOSTS=["*"], SECRET_KEY="k"
    )
    from kuatia_ledger import Ledger, audit

    ledger = Ledger(actor="clerk@example.com")
    earlier.open_books(ledger)
    move_money(ledger)
    give_credit(ledger, clock)
    quote_rates()
    reconcile()
    erase(ledger)
    ask_for_approval()
    ledger.reserve(order("reserved"), expires_at=NOW + timedelta(minutes=1))
    ledger.upkeep()
    audit.verify(incremental=True)
    earlier.store(APPS, STORED)


if __name__ == "__main__":
    main()
