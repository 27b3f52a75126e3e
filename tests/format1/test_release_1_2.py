"""release_1_2.json has every kind of record that release 1.2 added. make_release_1_2.py wrote it."""

import io
from base64 import urlsafe_b64encode
from datetime import timedelta
from fractions import Fraction

import pytest
from django.utils import timezone

from kuatia_ledger import Ledger, approvals, audit, errors
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.credits import Credits
from kuatia_ledger.models import PendingSaga
from kuatia_ledger.rates import Rates
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.webhooks.encryption import decrypt
from tests.format1 import make_release_1_1 as earlier
from tests.format1 import make_release_1_2 as made
from tests.format1.restoring import restore

RELEASED = [
    ("kuatia_ledger", "0011_erasures"),
    ("kuatia_ledger_approvals", "0003_tally_indexes"),
    ("kuatia_ledger_credits", "0001_initial"),
    ("kuatia_ledger_rates", "0001_initial"),
    ("kuatia_ledger_reconciliation", "0003_match_indexes"),
    ("kuatia_ledger_webhooks", "0002_encrypted_secrets"),
]
HEAD = "77:f71f7b22b84a76dca953cea45173472564f6eefcd45417bddfb629e523061134"
NEW_TABLES = {
    *("Erasure", "ErasedRow", "Progress", "Tally", "ImportedFile", "Withdrawal"),
    *("Wallet", "Grant", "Lapse", "RateChange", "Quote"),
}


@pytest.mark.commits
@pytest.mark.slow
def test_it_loads_verifies_and_carries_on(ledger, database, monkeypatch, settings):
    settings.KUATIA_LEDGER |= made.OPTIONS
    monkeypatch.setattr(timezone, "now", lambda: made.NOW)
    assert restore(made.STORED, RELEASED, database, monkeypatch) & NEW_TABLES == set()
    result = audit.verify(head=HEAD, incremental=True)
    assert (result.problems, result.incremental) == ([], True)
    assert audit.verify(head=HEAD).problems == []

    # Draws and fills replay at other balances, and what was begun can be finished.
    assert ledger.commit(made.order("draw")).replayed
    assert ledger.commit(made.top_up("fill")).replayed
    assert ledger.refundable(ledger.transfer_by_key("draw"), to="last") == 3_00
    ledger.finalize(PendingSaga.objects.get())
    assert [ledger.balance("gift", "USD"), ledger.balance("ana", "EUR")] == [22_00, 6_31]
    ledger.refund(ledger.transfer_by_key("exchange"), unwind=True)
    assert [ledger.balance("desk", asset) for asset in ("USD", "EUR")] == [0, 0]
    assert ledger.correct(ledger.transfer_by_key("wrong"), earlier.sale("right", 21_00))[1].replayed

    credits = Credits("ana", "USD")
    assert credits.charge(8_00, "fees", key="charge").replayed
    assert credits.grant(
        5_00, source="charges", expires_in=timedelta(days=30), priority=-1, key="monthly"
    ).replayed
    assert [grant.remaining for grant in credits.grants()] == [18_00]

    assert [Rates().rate("EUR", "USD", made.DAY + timedelta(days)) for days in (0, 1)] == [
        Fraction("1.0705")
    ] * 2

    bank = Reconciliation("bank", "USD")
    bank.import_file(io.BytesIO(earlier.STATEMENT))
    report = bank.report(made.NOW.date())
    assert (report.statement_balance, report.unexplained, bank.unmatched()) == (895_00, 0, [])

    # An erased key never pays again.
    assert ledger.transfer(made.payment_of_luis(ledger)).description == "erased"
    with pytest.raises(errors.IdempotencyConflict):
        ledger.pay("luis", "shop", "USD", 1, key="luis-1")
    assert ledger.balance("luis", "USD") == 7_00

    maker, checker = earlier.users()
    assert [approvals.approve(request, checker).status for request in Request.objects.all()] == [
        "executed"
    ] * 4
    assert made.post(maker, "transfers", made.DRAW, "waiting").headers["Idempotent-Replayed"]
    assert (Rates().rate("EUR", "USD"), credits.balance(wallet=False)) == (Fraction("1.2"), 88_00)
    assert ledger.transfer_by_key("draw").actor == "erased"

    # The yearly grant lapses, the upcoming one has begun, and the hold has ended.
    fees = ledger.balance("fees", "USD")
    monkeypatch.setattr(timezone, "now", lambda: made.NOW + timedelta(days=366))
    Ledger().upkeep()
    assert (ledger.balance("fees", "USD") - fees, credits.balance(wallet=False)) == (18_00, 71_00)
    assert credits.balance() == 71_00 + 778_00
    assert audit.verify(head=HEAD).problems == []


def test_a_secret_that_it_encrypted_still_opens():
    """`dumpdata` leaves secrets out."""
    stored = (
        "encrypted:"
        "67414141414142724f4d6b564a4d5965542d494443725a6f5a5f6648384f386259537a566d62484f64354239343348525357"
        "575a774466513968466161376e716e6b6f456b32354e41556b38786e4a42532d6a585f627437734f79573845707946513d3d"
    )
    assert decrypt(stored, [urlsafe_b64encode(b"only for the stored test ledger!")]) == "whsec_c3RvcmVk"
