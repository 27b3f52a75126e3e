"""ledger.json was written by the first release, and has every kind of record. It is never regenerated.

It is loaded into the schema of that release, which is then migrated to the present one.
"""

from datetime import date, timedelta
from pathlib import Path

import pytest

from kuatia_ledger import TransferBuilder, audit, errors, reports
from kuatia_ledger.models import Hold, PendingSaga, Saga, Transfer
from kuatia_ledger.sagas import PayStep, Step, register_step
from tests.format1.restoring import restore

STORED = Path(__file__).with_name("ledger.json")
RELEASED = ("kuatia_ledger", "0002_postgresql")
HEAD = "57:335398f6e5355d8f99c1ce9375cf95cf30a24b23f59edb039bb1514665bd471e"


@register_step
class Approval(Step):
    name = "format1.approval"

    def run(self, call):
        return call.resumed_with


@pytest.mark.commits
def test_it_loads_verifies_and_carries_on(ledger, database, monkeypatch):
    assert restore(STORED, [RELEASED], database, monkeypatch) == set()
    assert audit.verify(head=HEAD).problems == []
    assert set(Transfer.objects.values_list("kind", flat=True)) == {
        "payment",
        "reversal",
        "escrow",
        "capture",
        "return",
        "bookkeeping",
    }
    assert ledger.balance("ana", "TKN") == 10**21 + 1
    assert ledger.balance("fees", "USD", at=date(2026, 1, 31)) == 64
    assert all(trial.balanced for trial in reports.trial_balance())
    last = ledger.events(limit=10_000)[-1].seq

    # Keys of every operation replay.
    assert ledger.pay(
        "ana",
        "shop",
        "USD",
        25_00,
        key="order",
        book="sales",
        metadata={"order": 17},
        user_data=(2**127, 2, 3),
    ).replayed
    assert ledger.hold("ana", "USD", 5_00, key="card").replayed
    assert ledger.commit(
        TransferBuilder().pay("ana", "shop", "USD", 1_00).build(key="saga commit"), saga=True
    ).replayed
    assert ledger.reserve(
        TransferBuilder().pay("credit", "shop", "USD", 3_00).build(key="reserved"),
        expires_in=timedelta(days=36_000),
    ).replayed
    assert ledger.run_saga([PayStep("ana", "shop", "USD", 2_00), Approval()], key="saga").replayed
    with ledger.atomic(key="block") as tx:
        tx.mint("USD", 7).transfer_to("ana")
    assert tx.receipt.replayed
    with pytest.raises(errors.PeriodClosed):
        ledger.pay("ana", "shop", "USD", 1, effective_at=date(2026, 1, 31))

    # What was open can be settled.
    for hold in Hold.objects.filter(status="open"):
        ledger.capture(hold, "shop")
    for reservation in PendingSaga.objects.filter(status="reserved"):
        ledger.finalize(reservation)
    assert ledger.resume_saga(Saga.objects.get(status="paused")).status == "completed"
    ledger.reverse(Transfer.objects.get(key="order"))
    ledger.upkeep()
    assert ledger.balances("ana")["USD"] == (79_07, 79_07)
    assert ledger.events(after=last)[0].seq == last + 1
    assert audit.verify(head=HEAD).problems == []
