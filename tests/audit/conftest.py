import re
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.db import connections, transaction

from kuatia_ledger import TransferBuilder, days
from kuatia_ledger.sagas import PauseSaga, PayStep, Step, register_step
from kuatia_ledger.store.caches import checkpoints
from tests.books import Books


@register_step
class Approval(Step):
    name = "audit.approval"

    def run(self, call):
        raise PauseSaga


def _open_work(books):
    """More of what is settled later, and of what a key can make. It leaves the other accounts alone."""
    ledger, hour = books.ledger, timedelta(hours=1)
    books.deposit("bea", "50.00", "50.00", "50.00")
    batch = ledger.commit_many([books.intent("bea", "eve", "1.00")] * 2, key="payroll")
    steps = [PayStep("bea", "eve", "USD", 2_00), Approval(), PayStep("eve", "bea", "USD", 1_00)]
    refused = PayStep("eve", "bea", "USD", 1_000_00)
    return {
        "batch": batch[0].transfer_id,
        "escrow": books.hold("bea", "5.00", authority="market", key="escrow", expires_in=hour).id,
        "voided": ledger.void(books.hold("bea", "1.00")).id,
        "saga": ledger.run_saga(steps, key="saga").id,
        "undone": ledger.run_saga([steps[0], refused]).id,
        "finalized": ledger.finalize(done := ledger.reserve(books.intent("bea", "eve", "3.00"))) and done.id,
        "keyed": ledger.reserve(books.intent("bea", "eve", "4.00"), key="reserved").id,
    }


@pytest.fixture
def past(ledger):
    return write_past(Books(ledger))


def write_past(books):
    """A short history with a row of every kind, numbered and rolled up."""
    ledger, today = books.ledger, days.today()
    books.open("ana", "luis", "bea", "eve")
    ledger.create_book("sales", assets=["USD"], accounts=["ana", "luis", "bank", "eve"])
    ledger.update_book("sales", accounts=["ana", "luis", "bank"])
    cents = TransferBuilder().debit("bank", "USD", 100_00)
    for _ in range(checkpoints.STRIDE):
        cents.debit("ana", "USD", 1)
    cents.credit("ana", "USD", 100_00 + checkpoints.STRIDE)
    funding = ledger.commit(cents.build(effective_at=today - timedelta(days=200)))
    rent = books.pay("ana", "luis", "35.00", key="rent", book="sales", effective_at=today - timedelta(days=5))
    coffee = books.pay("ana", "cafe", "5.00", description="Coffee", metadata={"table": 4})
    refund = ledger.reverse(coffee, reason="Cold")
    ledger.close("cafe")
    hold = books.hold("ana", "10.00")
    ledger.capture(hold, "luis", 4_00, final=False)
    ledger.void(books.hold("ana", "3.00", authority="market"))
    reservation = ledger.reserve(books.intent("luis", "ana", "1.00"))
    work = _open_work(books)
    ledger.freeze("market", reason="Review")
    ledger.close_period(today - timedelta(days=30))
    ledger.upkeep()
    ledger.consume("mailer", lambda event: None, limit=1)
    transfers = {"funding": funding, "rent": rent, "coffee": coffee, "refund": refund}
    return SimpleNamespace(
        books=books,
        hold=hold.id,
        reservation=reservation.id,
        **work,
        **{name: ledger.transfer(receipt) for name, receipt in transfers.items()},
        **{code: ledger.account(code).id for code in ("ana", "luis", "cafe", "market", "bea", "eve")},
    )


@pytest.fixture
def tamper(database):
    """Runs SQL with the guards off. `$posting` stands for the ledger's table of that name."""
    connection = connections[database]

    def run(*statements):
        if connection.vendor == "postgresql":
            role = "SET LOCAL session_replication_role = "
            statements = ("SET CONSTRAINTS ALL IMMEDIATE", role + "replica", *statements, role + "origin")
            statements += ("SET CONSTRAINTS ALL DEFERRED",)
        with transaction.atomic(using=database), connection.cursor() as cursor:
            listing = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND name LIKE '%texts'"
            guards = cursor.execute(listing).fetchall() if connection.vendor == "sqlite" else []
            guards = [
                (name, sql)
                for name, sql in guards
                if name.split("_", 2)[2].removesuffix("_texts") in str(statements)
            ]
            for name, _ in guards:
                cursor.execute(f"DROP TRIGGER {name}")
            for statement in statements:
                text, given = (statement, None) if isinstance(statement, str) else statement
                cursor.execute(re.sub(r"\$(?=\w)", "kuatia_ledger_", text), given)
                assert cursor.rowcount, f"no row was changed by {statement}"
            for _, sql in guards:
                cursor.execute(sql)

    return run
