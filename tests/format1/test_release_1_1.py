"""release_1_1.json has every kind of record that release 1.1 added. make_release_1_1.py wrote it."""

import io
from datetime import date

import pytest
from django.utils import timezone

from kuatia_ledger import Ledger, approvals, audit, errors, webhooks
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.reconciliation.errors import SignedOff
from kuatia_ledger.webhooks.models import Endpoint
from tests.format1 import make_release_1_1 as made
from tests.format1.restoring import restore
from tests.webhooks.receivers import Receiver

RELEASED = [
    ("kuatia_ledger", "0008_summaries"),
    *((f"kuatia_ledger_{name}", "0001_initial") for name in ("approvals", "reconciliation", "webhooks")),
]
HEAD = "53:7546e8d70969a637286c4689c26b0ad30c58d7882d258760a61f311c96dc991f"
ONLY_IN_THE_FIRST = {
    *("Book", "BookAccount", "BookAsset", "Hold", "PendingSaga", "ReservationPayer", "Saga", "SagaStep"),
    *("PeriodChange", "Checkpoint", "Turn"),
}


@pytest.mark.commits
@pytest.mark.slow
def test_it_loads_verifies_and_carries_on(ledger, database, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: made.NOW)
    assert restore(made.STORED, RELEASED, database, monkeypatch) | {"Turn"} == ONLY_IN_THE_FIRST
    assert audit.verify(head=HEAD).problems == []

    # Refunds, batches, marks, freezes and consumers are as they were left.
    partly = ledger.transfer_by_key("partly")
    assert ledger.refund(partly, 5_00, key="refund", reason="One item").replayed
    assert all(receipt.replayed for receipt in ledger.commit_many([made.sale(), made.sale()], key="batch"))
    left = [ledger.refundable(ledger.transfer_by_key(key)) for key in ("partly", "disputed", "restored")]
    assert left == [15_00, 0, 20_00]
    assert not ledger.mark_closing(ledger.transfer_by_key("closing"))
    with pytest.raises(errors.AccountFrozen):
        ledger.refund(partly)
    handed = []
    ledger.consume("mailer", handed.append, limit=1)
    assert handed[0].seq == 4

    bank = Reconciliation("bank", "USD")
    bank.import_file(io.BytesIO(made.STATEMENT))
    report = bank.report(date(2026, 1, 20))
    assert (report.statement_balance, report.unexplained, bank.unmatched()) == (895_00, 0, [])

    first = bank.imports()[0]
    with pytest.raises(SignedOff):
        bank.withdraw_import(first, reason="Another account's")
    bank.withdraw_sign_off(reason="To take an import back")
    withdrawn = bank.withdraw_import(first, reason="Another account's")
    assert (withdrawn.lines, withdrawn.matches, len(withdrawn.posted), bank.imports()) == (
        first.added,
        2,
        1,
        [],
    )

    statuses = sorted(request.status for request in Request.objects.all())
    assert statuses == ["executed", "expired", "pending", "pending", "rejected", "withdrawn"]
    _, checker = made.users()
    for request in Request.objects.all():
        if request.status == "pending":
            assert approvals.approve(request, checker).status == "executed"
    assert Ledger(scope=f"api:{made.MAKER}").commit(made.sale("pending", 60_00)).replayed

    with Receiver() as receiver:
        endpoint = webhooks.rotate_secret(webhooks.update_endpoint(Endpoint.objects.get(), url=receiver.url))
        webhooks.enable_endpoint(endpoint)
        webhooks.deliver()
    # The payment that was waiting, upkeep's merge, and the two that were just approved.
    kinds = [received.data["object"]["kind"] for received in receiver.received]
    assert kinds == ["payment", "bookkeeping", "payment", "payment"]
    assert audit.verify(head=HEAD).problems == []
